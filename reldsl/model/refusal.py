"""The one way for the model and the engines to say no."""


class Refusal(Exception):
    """A model that an analysis cannot answer for. The caller adds the place in the script.

    `about` is the key of the thing at fault, if there is one. A `structural` refusal depends on what is
    connected to what and not on any number, so it stands even when other values in the script are wrong.
    """

    def __init__(self, reason: str, hint: str | None = None, about: str | None = None, structural: bool = False):
        super().__init__(reason, hint, about, structural)
        self.reason, self.hint, self.about, self.structural = reason, hint, about, structural

    def __str__(self) -> str:
        return self.reason
