"""The two ways in which sdrbed says no."""


class BadInput(Exception):
    """The user's input is wrong. The message names the place and the cause; exit status 2."""


class RunFailed(Exception):
    """Valid input could not be carried out; exit status 1."""


class ScenarioProblem(BadInput):
    """A fault at one key of a scenario. The loader adds the file and the line."""

    def __init__(self, key: str | tuple[str | int, ...], cause: str) -> None:
        super().__init__(key, cause)
        self.key: tuple[str | int, ...] = tuple(key.split(".")) if isinstance(key, str) else key
        self.cause = cause

    def __str__(self) -> str:
        place = ".".join(map(str, self.key))
        return f"{place}: {self.cause}" if place else self.cause
