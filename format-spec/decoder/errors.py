"""The two reasons to turn an archive down."""


class Damaged(Exception):
    """The archive breaks a rule of the format."""


class TooNew(Exception):
    """The archive needs a feature that version 1 does not define."""


def require(condition: bool, fault: str) -> None:
    if not condition:
        raise Damaged(fault)
