"""Keeps secrets out of error reports, which often hold the `repr` of each local variable of each frame."""

HIDDEN = "<secret>"


class Secret(str):
    """A string whose text is left out of its repr and its pickle."""

    def __repr__(self) -> str:
        return HIDDEN

    def __reduce__(self) -> tuple[type[str], tuple[str]]:
        return str, (HIDDEN,)

    def __deepcopy__(self, memo: object) -> "Secret":
        return self


def conceal(argument: object) -> Secret:
    """Assign the result to the argument before anything can raise. What is not a string becomes an empty one."""
    return Secret(argument if isinstance(argument, str) else "")
