"""Finds every code that the source can give a finding, from its syntax tree.

A code that is not written out in the call is followed back through loops, constants and arguments.
An expression that cannot be followed is an error, so that no code is passed over.
"""

import ast
import re
from collections import defaultdict
from itertools import product

# The calls that make a finding, and the position of the code among their arguments.
MAKERS = {"finding": 1, "findings": 2, "remark": 2, "refuse": 2}
MAKERS |= dict.fromkeys(("InputError", "CellError", "FileError", "UnknownLayoutError"), 0)
# These hand on a code that is found where the error or the remark was first made.
RELAYS = {"error.code", "self.block.remarks"}
SEVERITIES = {"error", "warning", "info"}


class Source:
    """The text of modules by their dotted names. Each is parsed when it is first needed."""

    def __init__(self, texts):
        self._texts, self._parsed = texts, {}

    def _nodes(self, name):
        """Gives a module and all the nodes in it, each with its `parent` and `module_name`."""
        if name not in self._parsed:
            self._parsed[name] = nodes = [ast.parse(self._texts[name])]
            nodes[0].parent = None
            for node in nodes:
                node.module_name = name
                for child in ast.iter_child_nodes(node):
                    child.parent = node
                    nodes.append(child)
        return self._parsed[name]

    def _calls(self, function, within=None):
        for name in [within] if within else self._texts:
            for node in self._nodes(name) if f"{function}(" in self._texts[name] else ():
                if isinstance(node, ast.Call) and function in (
                    getattr(node.func, "id", None),
                    getattr(node.func, "attr", None),
                ):
                    yield node

    def codes(self):
        """Gives each code, with those of its severities that are written out beside it."""
        found = defaultdict(set)
        for name in self._texts:
            for remark in filter(_is_remark, self._nodes(name) if "mlv.reading" in name else ()):
                found[remark.elts[0].value].add("warning")
        for maker, position in MAKERS.items():
            for call in self._calls(maker):
                if (code := _argument(call, position, "code")) is None:
                    continue  # Another method of that name, such as the warehouse's.
                for value in self.values(code):
                    for text in filter(None, self.texts(value)):
                        found[text] |= _severities(call) | _severities(value.parent)
        return dict(found)

    def texts(self, node):
        """Gives each string that an expression can be."""
        for value in self.values(node):
            if isinstance(value, ast.JoinedStr):
                yield from map("".join, product(*map(self.texts, value.values)))
            elif isinstance(value, ast.Constant):
                yield value.value
            else:
                raise _lost(value)

    def values(self, node):
        """Gives the expressions that a name or a choice can stand for."""
        if ast.unparse(node) in RELAYS:
            return []
        match node:
            case ast.IfExp():
                options = [node.body, node.orelse]
            case ast.FormattedValue():
                options = [node.value]
            case ast.Name():
                options = self._bound(node.id, node)
            case _:
                return [node]
        return [value for option in options for value in self.values(option)]

    def _bound(self, name, node):
        """Gives what the nearest loop, function or module around `node` binds to a name."""
        scope = node
        while scope:
            loops = [scope] if isinstance(scope, ast.For) else getattr(scope, "generators", [])
            for loop in loops:
                if name in _names(loop.target):
                    return [_unpack(name, loop.target, one) for one in self._members(loop.iter)]
            if isinstance(scope, ast.FunctionDef | ast.Module):
                if found := self._assigned(name, scope):
                    return found
                if isinstance(scope, ast.FunctionDef) and name in _parameters(scope):
                    return self._passed(name, scope)
            scope = scope.parent
        raise _lost(node)

    def _assigned(self, name, scope):
        found = []
        for line in scope.body if isinstance(scope, ast.Module) else ast.walk(scope):
            match line:
                case ast.Assign([target], value) | ast.AnnAssign(target, _, value):
                    found += [_unpack(name, target, value)] if name in _names(target) else []
                case ast.AugAssign(target) if name in _names(target):
                    raise _lost(line)
                case ast.ImportFrom(module, names) if name in [alias.name for alias in names]:
                    found += self._bound(name, self._nodes(module)[0])
        return found

    def _passed(self, name, function):
        is_local = function.name.startswith("_") or isinstance(function.parent, ast.FunctionDef)
        position = _parameters(function).index(name)
        calls = self._calls(function.name, function.module_name if is_local else None)
        return [_argument(call, position, name) for call in calls]

    def _members(self, node):
        """Gives what a loop over this expression goes through. Conditions are taken to hold."""
        for value in self.values(node):
            match value:
                case ast.Tuple(members) | ast.List(members) | ast.Dict(members):
                    yield from members
                case ast.ListComp(member):
                    yield member
                case ast.Call(ast.Attribute(mapping, "items")):
                    for one in self.values(mapping):
                        yield from map(ast.Tuple, zip(one.keys, one.values, strict=True))
                case _:
                    raise _lost(value)


def _is_remark(node):
    """Tells a block's remark, which is a tuple of a code, a message and a remedy."""
    if not (isinstance(node, ast.Tuple) and len(node.elts) == 3):
        return False
    code, *rest = node.elts
    is_code = isinstance(code, ast.Constant) and re.fullmatch(r"[a-z_\d]+", str(code.value))
    return is_code and all(map(_may_be_sentence, rest))


def _may_be_sentence(node):
    if isinstance(node, ast.Constant):
        return str(node.value).endswith(".")
    if isinstance(node, ast.Name):
        return node.id in ("message", "remedy") or node.id.isupper()
    return isinstance(node, ast.JoinedStr | ast.BinOp | ast.IfExp | ast.Call)


def _severities(call):
    written = {arg.value for arg in getattr(call, "args", []) if isinstance(arg, ast.Constant)}
    return written & SEVERITIES


def _argument(call, position, name):
    named = [keyword.value for keyword in call.keywords if keyword.arg == name]
    return call.args[position] if position < len(call.args) else next(iter(named), None)


def _parameters(function):
    return [arg.arg for arg in function.args.args + function.args.kwonlyargs if arg.arg != "self"]


def _names(target):
    return {node.id for node in ast.walk(target) if isinstance(node, ast.Name)}


def _unpack(name, target, value):
    if isinstance(target, ast.Name):
        return value
    if not isinstance(value, ast.Tuple):
        raise _lost(target)
    pairs = zip(target.elts, value.elts, strict=True)
    return next(_unpack(name, part, own) for part, own in pairs if name in _names(part))


def _lost(node):
    place = f"{node.module_name}, line {getattr(node, 'lineno', 1)}"
    return LookupError(f"{place}: cannot tell which codes `{ast.unparse(node)[:80]}` gives")
