"""What all of the package's River components share: one state, one clone and a readable repr."""

from __future__ import annotations

import copy
import functools
import inspect
from collections.abc import Callable, Collection
from typing import Any, ClassVar, Self

from river import base

from .. import _format
from .._names import is_ours, reduce_by_name
from .constructors import constructor, fingerprint
from .read_only import leaves, mapped

# River's name for `*args` among an estimator's parameters.
_REST = "_POSITIONAL_ARGS"


class Component(base.Base):
    """A River component whose state is its constructor's arguments and what it has learned.

    Pickle, deepcopy, `clone` and `save` all pass through `__getstate__`, so they share one format.

    A component either learns, or only describes, as a family or a solver does. One that learns
    keeps read-only copies of its arguments, or an edit would reach a saved copy and not the live
    model. River's `_mutable_attributes` names the exceptions.
    """

    # Slots keep this bookkeeping out of `vars`, which holds a user's settings.
    __slots__ = ("_as_built", "_given", "_is_building", "_is_read_only")
    _as_built: dict[str, Any]
    _given: dict[str, Any]
    _is_building: bool
    _is_read_only: bool

    # The arguments under whose change what has been learned keeps its meaning.
    _CARRIES_OVER: ClassVar[Collection[str]] = ("forget",)

    __reduce_ex__ = reduce_by_name

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        for name in ("__init__", "_restore"):
            if inspect.isfunction(method := vars(cls).get(name)):
                setattr(cls, name, _building(method, is_ours(cls)))

    def _learned(self) -> Any:
        """What the arguments do not determine, as plain data, arrays and other components."""
        return None

    def _restore(self, learned: Any) -> None:
        """Take over, on a newly constructed object, what `_learned` returned."""

    def _arguments(self) -> dict[str, Any]:
        """What to call the constructor with. Models among them are the live ones."""
        call, given = constructor(type(self)), getattr(self, "_given", None)
        if given is None:
            arguments = {name: getattr(self, name) for name in call.named}
            arguments.update(getattr(self, call.keywords, {}) if call.keywords else {})
        else:
            arguments = given | {n: getattr(self, n) for n in call.named if hasattr(self, n)}
        return {name: _editable(value) for name, value in arguments.items()}

    def _library_arguments(self) -> dict[str, Any]:
        """The arguments, or for a user's subclass those that it passed on to its parent."""
        names = constructor(constructor(type(self)).library_class).named
        return {name: _editable(getattr(self, name)) for name in names if hasattr(self, name)}

    def _own_attributes(self) -> dict[str, Any]:
        """Those that a user or a user's subclass has added."""
        cls, call = type(self), constructor(type(self))
        return {
            name: vars(self)[name]
            for name in list(vars(self))
            if not (name in call.made or name in call.parameters or name in call.library_names)
            and not isinstance(getattr(cls, name, None), functools.cached_property)
        }

    def _is_as_built(self, name: str) -> bool:
        """Whether an attribute is still what the constructor of a user's subclass made it."""
        return getattr(self, "_as_built", {}).get(name) == fingerprint(vars(self)[name], self)

    def __setattr__(self, name: str, value: Any) -> None:
        call = constructor(type(self))
        if name in call.library_names or name in call.parameters:
            is_fixed = learns(self) and name in call.library_names
            is_edit = name in vars(self) and not getattr(self, "_is_building", False)
            if is_edit and (is_fixed or getattr(self, "_is_read_only", False)):
                self._check_edit(name, value)
            if is_fixed:
                value = _read_only(value)
        super().__setattr__(name, value)

    def _check_edit(self, name: str, value: Any) -> None:
        current = getattr(self, name)
        if name in self._mutable_attributes:
            if name in constructor(type(self)).named:
                self.clone({name: value})  # the constructor checks the value
        elif value is not current and (_holds_models(current) or repr(value) != repr(current)):
            shown = name if learns(self) else "argument"
            raise AttributeError(
                f"{name} cannot be changed in place. model.clone({{{shown!r}: ...}}) gives a new "
                "model, and with include_attributes=True a new forget keeps what has been learned."
            )

    def __getstate__(self) -> dict[str, Any]:
        state = {
            "format": _format.VERSION,
            "arguments": self._arguments(),
            "learned": self._learned(),
        }
        if hasattr(self, "_given") and learns(self):
            state["inherited"] = self._library_arguments()
        # What pickle refuses, such as a lock, is left to the constructor if that made it.
        as_built = getattr(self, "_as_built", {})
        attributes = {
            name: value
            for name, value in self._own_attributes().items()
            if not (isinstance(as_built.get(name), tuple) and self._is_as_built(name))
        }
        return {**state, "attributes": attributes} if attributes else state

    def __setstate__(self, state: dict[str, Any]) -> None:
        state, call = _format.migrate(type(self), state), constructor(type(self))
        args, kwargs = call.split(state["arguments"])
        type(self).__init__(self, *args, **kwargs)
        self._take_over(state)

    def _take_over(self, state: dict[str, Any]) -> None:
        if state.get("inherited"):
            # The subclass may have made its parent's members itself, and then they are new ones.
            constructor(type(self)).library_class.__init__(self, **state["inherited"])
        vars(self).update(state.get("attributes", {}))
        self._restore(state["learned"])

    def _get_params(self) -> dict[str, Any]:
        rest = constructor(type(self)).rest
        return {
            _REST if name == rest else name: (
                (type(value), value._get_params()) if isinstance(value, base.Base) else value
            )
            for name, value in self._arguments().items()
        }

    def clone(
        self, new_params: dict[str, Any] | None = None, include_attributes: bool = False
    ) -> Self:
        """A new one with the same arguments, but for those in `new_params`.

        It has learned nothing, nor have the models inside it. With `include_attributes` it has
        learned all that this one has, and a new argument under which that would lose its meaning
        is a ValueError.
        """
        call = constructor(type(self))
        state = copy.deepcopy(self.__getstate__()) if include_attributes else {}
        arguments = state["arguments"] if state else mapped(_unlearned, self._arguments())
        for name, value in (new_params or {}).items():
            name = call.rest if name == _REST and call.rest else name
            arguments[name] = _new_argument(value, arguments.get(name), include_attributes)
        args, kwargs = call.split(arguments)
        clone = type(self)(*args, **kwargs)
        if state:
            clone._take_over(self._carried_over(state, clone) if new_params else state)
        return clone

    def _carried_over(self, state: dict[str, Any], clone: Self) -> dict[str, Any]:
        """The state for a clone that has other arguments."""
        old, new = self._library_arguments(), clone._library_arguments()
        changed = [name for name in new if repr(new[name]) != repr(old.get(name))]
        for name in changed:
            if name not in self._CARRIES_OVER and state["learned"] is not None:
                raise ValueError(
                    f"What has been learned does not carry over to another {name}. Clone without "
                    "include_attributes."
                )
        if "inherited" in state:
            state["inherited"].update({name: new[name] for name in changed})
        # What the constructor derives from the arguments follows the new ones.
        own = state.get("attributes", {})
        return {**state, "attributes": {n: own[n] for n in own if not self._is_as_built(n)}}

    def __repr__(self) -> str:
        call = constructor(type(self))
        shown: list[str] = []
        for name, value in self._arguments().items():
            if name == call.rest:
                shown += map(repr, value)
            elif name not in call.named or repr(value) != repr(call.parameters[name].default):
                shown.append(f"{name}={value!r}")
        return f"{type(self).__name__}({', '.join(shown)})"


def learns(value: Any) -> bool:
    """Whether it is a model or a metric, rather than a description or plain data."""
    kind = type(value)
    if issubclass(kind, base.Estimator):
        return True
    return issubclass(kind, Component) and kind._learned is not Component._learned


def _holds_models(value: Any) -> bool:
    return any(map(learns, leaves(value)))


def _editable(value: Any) -> Any:
    return mapped(lambda part: part, value)


def _read_only(value: Any) -> Any:
    return mapped(_read_only_copy, value, read_only=True)


def _read_only_copy(value: Any) -> Any:
    """Of a description. The caller's own stays free to be edited and used for another model."""
    kind = type(value)
    if not issubclass(kind, Component) or learns(value) or hasattr(value, "_is_read_only"):
        return value
    held, names = object.__new__(kind), constructor(kind).library_names
    vars(held).update({n: _read_only(v) if n in names else v for n, v in vars(value).items()})
    for slot in ("_given", "_as_built"):
        if hasattr(value, slot):
            setattr(held, slot, getattr(value, slot))
    held._is_read_only = True
    return held


def _unlearned(value: Any) -> Any:
    if value is None or type(value) in (bool, int, float, str):
        return value
    if hasattr(value, "_is_read_only"):
        # Sharing makes the clones for many groups cheap. A user's class may keep state, though.
        return value if is_ours(type(value)) else copy.deepcopy(value)
    return value.clone() if isinstance(value, base.Base) else copy.deepcopy(value)


def _new_argument(value: Any, old: Any, keeps_learned: bool) -> Any:
    """River's way to ask for a part with other arguments is the pair of its class and those."""
    match value:
        case (type() as kind, dict() as params) if isinstance(value, tuple):
            if not isinstance(old, base.Base) or type(old) is not kind:
                return kind(**params)
            return old.clone(params, True) if keeps_learned else old.clone(params)
    if keeps_learned or isinstance(value, base.Base):
        return copy.deepcopy(value)
    return mapped(_unlearned, value)


def _building(method: Callable[..., None], is_library: bool) -> Callable[..., None]:
    """`method`, free to set arguments. Attributes that it adds are told apart by who wrote it."""

    @functools.wraps(method)
    def build(self: Component, /, *args: Any, **kwargs: Any) -> None:
        _build(self, method, is_library, args, kwargs)

    # It takes the method's place altogether: `inspect.unwrap` must not lead past it.
    vars(build)["__signature__"] = inspect.signature(vars(build).pop("__wrapped__"))
    return build


def _build(
    self: Component, method: Callable[..., None], is_library: bool, args: Any, kwargs: Any
) -> None:
    call, before = constructor(type(self)), set(vars(self))
    is_outermost = not getattr(self, "_is_building", False)
    try:
        object.__setattr__(self, "_is_building", True)
        method(self, *args, **kwargs)
    finally:
        object.__setattr__(self, "_is_building", not is_outermost)
    if is_library:
        call.made.update(vars(self).keys() - before)
    elif is_outermost and method.__name__ == "__init__":
        # A subclass need not keep its arguments under their names, least of all **kwargs.
        self._given = _read_only(call.flatten(args, kwargs))
        self._as_built = {n: fingerprint(v, self) for n, v in self._own_attributes().items()}
