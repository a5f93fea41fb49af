"""The one way to say no where there is no place in a script to point at."""


class Refusal(Exception):
    """What cannot be done, such as an analysis of this model. The caller adds the place in the script, if any.

    `about` is the key of the thing at fault, if there is one. A `structural` refusal depends on what is
    connected to what and not on any number, so it stands even when other values in the script are wrong.
    """

    def __init__(self, reason: str, hint: str | None = None, about: str | None = None, structural: bool = False):
        super().__init__(reason, hint, about, structural)
        self.reason, self.hint, self.about, self.structural = reason, hint, about, structural

    def __str__(self) -> str:
        return self.reason
