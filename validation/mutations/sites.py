"""Finds, by syntax alone, every place to go wrong in the code that the ledger names, and puts a switch at each.

A wrong sign or a factor of 1.01 goes on each formula and on each term of each sum in it. A wrong exponent goes on each
factor of each product or quotient and on each root, which are squared, and on each power, whose exponent gains 1.
Indices, counts and the conditions of branches are left alone, and so are signs that an even function hides at once.
"""

import ast
import copy
import re
from dataclasses import dataclass, field

from validation.ledger import code
from validation.ledger.printed import inventory

FAULTS = ("sign", "factor", "exponent")
_EVEN = {"abs", "fabs", "hypot", "cos"}
_ROOTS = {"sqrt", "cbrt", "lanes_sqrt"}
_FORMULAS = _EVEN | _ROOTS | {"sin", "tan", "tanh", "exp", "expm1", "log", "log1p", "acos", "atan", "atan2", "arctan"}
_FORMULAS |= {"arctan2", "copysign", "make_quad", "inner_terms", "by_body", "by_offset", "transverse", "residual"}
_ARITHMETIC = ast.Add | ast.Sub | ast.Mult | ast.Div | ast.Pow | ast.MatMult


@dataclass
class Site:
    """`span` is the start and end, as (line, byte). The site's mutants are numbered from 3 * `number`."""

    path: str
    span: tuple
    name: str
    faults: set
    is_exponent: bool
    equations: set = field(default_factory=set)
    number: int = 0


def find():
    sites = {}
    for (paper, key), entry in inventory().items():
        for reference in entry["code"] if entry["kind"] == "equation" else []:
            path, function = reference.split("::")[:2]
            integers = code.integers(path, function)
            for statement in code.statements(reference):
                for node, faults, is_exponent in _in_statement(statement, integers):
                    span = (node.lineno, node.col_offset), (node.end_lineno, node.end_col_offset)
                    if (path, span) not in sites:
                        name = f"{path}::{function}: {_marked(statement, node)}"
                        sites[path, span] = Site(path, span, name, set(), is_exponent)
                    sites[path, span].faults |= faults
                    sites[path, span].equations.add((paper, key))
    found, names = [sites[key] for key in sorted(sites)], set()
    for number, site in enumerate(found):
        while site.name in names:
            site.name += " again"
        names.add(site.name)
        site.number = number
    return found


def mutants(sites):
    """The number and site of each mutant, by a name that holds its statement and its fault."""
    return {
        f"{site.name} ({fault})": (3 * site.number + i, site)
        for site in sites
        for i, fault in enumerate(FAULTS)
        if fault in site.faults
    }


def _marked(statement, node):
    """The statement, with the place between braces."""
    copies = {}
    marked, place = copy.deepcopy(statement, copies), copies[id(node)]
    place.__class__, place.elts = ast.Set, [node]
    return ast.unparse(marked).replace("~", "&")


def _in_statement(statement, integers):
    targets = getattr(statement, "targets", [None])
    is_stored = isinstance(getattr(targets[0], "elts", targets)[0], ast.Attribute | ast.Subscript)
    yield from _in_formula(statement.value, integers, copies=is_stored or isinstance(statement, ast.AugAssign))


def _in_formula(node, integers, *, copies=False, even=False):
    """A value that stands alone: one that is assigned, returned, compared or passed."""
    if _is_integer(node, integers):
        return
    if _is_formula(node) or (copies and isinstance(node, ast.Name | ast.Attribute | ast.Subscript)):
        yield node, {"factor"} if even else {"sign", "factor"}, False
    yield from _within(node, integers, copies=copies)


def _within(node, integers, *, copies=False):
    match node:
        case ast.BinOp(op=ast.Add() | ast.Sub()):
            for term in _operands(node, ast.Add | ast.Sub):
                yield term, {"sign", "factor"}, False
                yield from _within(term, integers)
        case ast.BinOp(op=ast.Mult() | ast.Div()):
            for factor in _operands(node, ast.Mult | ast.Div):
                if not _is_constant(factor):
                    yield factor, {"exponent"}, False
                yield from _within(factor, integers)
        case ast.BinOp(op=ast.Pow()):
            yield node.right, {"exponent"}, True
            yield from _within(node.left, integers)
        case ast.UnaryOp(op=ast.USub()):
            yield from _within(node.operand, integers)
        case ast.Call():
            if _called(node) in _ROOTS:
                yield node, {"exponent"}, False
            for argument in [*node.args, *(keyword.value for keyword in node.keywords)]:
                yield from _in_formula(argument, integers, even=_called(node) in _EVEN)
            if isinstance(node.func, ast.Attribute):
                yield from _within(node.func.value, integers)
        case ast.IfExp():
            for branch in (node.body, node.orelse):
                yield from _in_formula(branch, integers, copies=copies)
        case ast.Tuple(elts=parts) | ast.List(elts=parts) | ast.BoolOp(values=parts) | ast.Dict(values=parts):
            for part in parts:
                yield from _in_formula(part, integers, copies=copies)
        case ast.Compare():
            for side in (node.left, *node.comparators):
                yield from _in_formula(side, integers)
        case ast.Subscript(value=inner) | ast.Attribute(value=inner) | ast.BinOp(op=ast.MatMult(), left=inner):
            yield from _within(inner, integers)
        case ast.GeneratorExp(elt=inner) | ast.ListComp(elt=inner) | ast.Lambda(body=inner):
            yield from _in_formula(inner, integers)


def _operands(node, operators):
    chained = isinstance(node.left, ast.BinOp) and isinstance(node.left.op, operators)
    return [*(_operands(node.left, operators) if chained else [node.left]), node.right]


def _called(call):
    return ast.unparse(call.func).rpartition(".")[2]


def _is_constant(node):
    return all(isinstance(part, ast.Constant | ast.UnaryOp | ast.unaryop) for part in ast.walk(node))


def _is_formula(node):
    if isinstance(node, ast.Call):
        return _called(node) in _FORMULAS
    if isinstance(node, ast.Constant):
        return isinstance(node.value, float) and node.value != 0
    return isinstance(getattr(node, "op", None), _ARITHMETIC | ast.USub)


def _is_integer(node, integers):
    match node:
        case ast.Constant():
            return isinstance(node.value, int)
        case ast.Name():
            return node.id in integers or node.id.isupper()
        case ast.Call():
            return _called(node) == "len"
        case ast.UnaryOp():
            return _is_integer(node.operand, integers)
        case ast.BinOp(op=ast.Add() | ast.Sub() | ast.Mult() | ast.FloorDiv() | ast.Mod()):
            return _is_integer(node.left, integers) and _is_integer(node.right, integers)
    return False


def switched(path, sites):
    """The file's text, with each site inside a call to WRONG or WRONG_EXPONENT."""
    lines, edits = (code.ROOT / path).read_bytes().split(b"\n"), []
    for site in sites:
        if site.path == path:
            start, end = site.span
            call = f"WRONG{'_EXPONENT' * site.is_exponent}({site.number}, "
            edits += [(start, 1, (-end[0], -end[1]), call), (end, 0, (), ")")]
    for (line, column), _, _, text in sorted(edits, reverse=True):
        lines[line - 1] = lines[line - 1][:column] + text.encode() + lines[line - 1][column:]
    # Cython gives a conditional the type of its first branch, which a switch hides.
    return re.sub(rb"= (?=WRONG.* else splat\()", b"= <lanes>", b"\n".join(lines))
