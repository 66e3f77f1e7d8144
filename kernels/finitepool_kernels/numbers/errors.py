"""The ways in which a question goes unanswered."""


class InputError(ValueError):
    """The question is wrong. The message names the key, the value and the remedy."""


class ComputationError(ArithmeticError):
    """The question is fine, but no value could be computed for it."""


class NotFinite(ComputationError):
    """A computation met a division by what it took for 0. More precision may mend it."""
