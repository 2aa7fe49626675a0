"""References to code, in Python or Cython: PATH, PATH::FUNCTION, or PATH::FUNCTION::TARGETS.

TARGETS are names with spaces between, and narrow a function to the statements that assign to them ("return" for its
returns). Cython is masked into Python of the same layout, so that `ast` gives positions in the real file.
"""

import ast
import re
from functools import cache
from pathlib import Path

ROOT = Path(__file__).parents[2]
_HEADER = re.compile(r"^( *)(?:cdef|cpdef|def) [\w *]*?(\w+)\((?:[^()]|\([^()]*\))*\)[\w ]*:$", re.MULTILINE)
_DECLARATION = re.compile(r"^( *)(cdef (?:const )?\w+\** )(.*)$", re.MULTILINE)


def statements(reference):
    """The statements that it names, with no nesting. Raises LookupError if it names nothing."""
    path, function, targets = [*reference.split("::"), "", ""][:3]
    if not (ROOT / path).is_file():
        raise LookupError(f"{reference}: there is no such file")
    if not function:
        return []
    kinds = ast.Assign | ast.AugAssign | ast.AnnAssign | ast.Return | ast.Expr
    found = [node for node in ast.walk(_body(path, function)) if isinstance(node, kinds) and node.value]
    if missing := set(targets.split()).difference(*map(_targets, found)):
        raise LookupError(f"{reference}: nothing is assigned to {', '.join(sorted(missing))}")
    return [node for node in found if not targets or _targets(node) & set(targets.split())]


def integers(path, function):
    """The names that a Cython function declares as integers."""
    if path.endswith(".py"):
        return set()
    header, body = _cython_function(path, function)
    names = set(re.findall(r"\b(?:int|bint|Py_ssize_t) (\w+)", header.group()))
    for declared in re.findall(r"cdef (?:int|bint|Py_ssize_t) (.*)", body):
        names.update(re.findall(r"(?:^|, )(\w+)", declared))
    return names


def _targets(statement):
    if isinstance(statement, ast.Return | ast.Expr):
        return {"return"} if isinstance(statement, ast.Return) else set()
    targets = statement.targets if isinstance(statement, ast.Assign) else [statement.target]
    return {ast.unparse(one).split("[")[0] for target in targets for one in getattr(target, "elts", [target])}


@cache
def _body(path, function):
    if path.endswith(".py"):
        node = ast.parse((ROOT / path).read_bytes())
        for name in function.split("."):
            node = next((child for child in node.body if getattr(child, "name", None) == name), None)
            if node is None:
                raise LookupError(f"{path} has no {function}")
        return node
    header, body = _cython_function(path, function)
    body = _DECLARATION.sub(_as_assignments, body)
    body = re.sub(r"<(?:const )?\w+\**>|&(?=\w)", lambda cast: "~".ljust(len(cast.group())), body)
    return ast.parse("\n" * header.string.count("\n", 0, header.end()) + "if 1:" + body)


def _cython_function(path, function):
    text = (ROOT / path).read_text(encoding="utf-8")
    header = next((match for match in _HEADER.finditer(text) if match[2] == function), None)
    if header is None:
        raise LookupError(f"{path} has no {function}")
    return header, re.match(rf"(?:\n(?:{header[1]} .*)?)*", text[header.end() :]).group()


def _as_assignments(declaration):
    """`cdef double a = 1, b` as `pass;       a = 1; b`."""
    depth, rest = 0, ""
    for character in declaration[3]:
        depth += (character in "([") - (character in ")]")
        rest += ";" if character == "," and depth == 0 else character
    return declaration[1] + "pass;".ljust(len(declaration[2])) + rest
