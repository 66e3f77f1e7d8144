"""Views: one cell of one model at one precision, with each costly part computed once. Quantities read them."""
