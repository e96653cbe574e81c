"""Arithmetic typed by users. A formula is data: it is parsed into a tree, and never run as code."""

from sojourn.formulas.expression import Expression, Formula, parse_formula
from sojourn.formulas.syntax import FUNCTIONS, KEYWORDS, FormulaError, Node

__all__ = ["FUNCTIONS", "KEYWORDS", "Expression", "Formula", "FormulaError", "Node", "parse_formula"]
