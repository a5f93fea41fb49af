"""What is connected to what."""

from collections.abc import Hashable, Iterable
from typing import Generic, TypeVar

Item = TypeVar("Item", bound=Hashable)


class Groups(Generic[Item]):
    """Union-find. Checking a script needs it, and must not wait for scipy to load."""

    def __init__(self, pairs: Iterable[tuple[Item, Item]] = ()) -> None:
        self._parent: dict[Item, Item] = {}
        for one, other in pairs:
            self.join(one, other)

    def root(self, item: Item) -> Item:
        parent = self._parent
        while (above := parent.get(item, item)) != item:
            parent[item] = parent.get(above, above)
            item = parent[item]
        return item

    def join(self, one: Item, other: Item) -> bool:
        """Whether they were apart."""
        one, other = self.root(one), self.root(other)
        if one != other:
            self._parent[other] = one
        return one != other

    def split(self, items: Iterable[Item]) -> list[list[Item]]:
        found: dict[Item, list[Item]] = {}
        for item in items:
            found.setdefault(self.root(item), []).append(item)
        return list(found.values())
