"""The routes from a model to its transforms. Each works at one precision, and knows nothing of errors."""
