"""The two ways in which a question goes unanswered."""


class InputError(ValueError):
    """The question is wrong. The message names the key, the value and the remedy."""


class ComputationError(ArithmeticError):
    """The question is fine, but no value could be computed for it."""
