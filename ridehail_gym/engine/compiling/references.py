"""Passing the state between compiled functions by its address.

Numba passes a named tuple field by field, which for a `State` is some 600 machine words at every call. Most
of the time of compiling would go to that. A reference has the tuple's attributes, and is one word.
"""

import hashlib
from typing import Any

from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate, infer_getattr
from numba.extending import lower_getattr_generic, models, register_model

from ridehail_gym.engine.compiling.intrinsics import intrinsic


class Reference(types.Type):
    def __init__(self, target: Any) -> None:
        self.target, self.instance_class = target, target.instance_class
        digest = hashlib.sha256(str(target).encode()).hexdigest()[:8]
        super().__init__(f"{self.instance_class.__name__}_{digest}")

    def kind_of(self, name: str) -> Any:
        """A field that is a named tuple is read as a reference too."""
        kind = self.target[self.target.fields.index(name)]
        return Reference(kind) if isinstance(kind, types.BaseNamedTuple) else kind


@register_model(Reference)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Reference) -> None:
        super().__init__(manager, kind, manager.lookup(kind.target).get_value_type().as_pointer())


@infer_getattr
class _Attributes(AttributeTemplate):
    key = Reference

    def generic_resolve(self, kind: Reference, name: str) -> Any:  # type: ignore[override]
        return kind.kind_of(name) if name in kind.target.fields else None


@lower_getattr_generic(Reference)
def _read(context: Any, builder: Any, kind: Reference, address: Any, name: str) -> Any:
    field = cgutils.gep_inbounds(builder, address, 0, kind.target.fields.index(name))
    return field if isinstance(kind.kind_of(name), Reference) else builder.load(field)


@intrinsic
def by_reference(typing: Any, named_tuple: Any) -> Any:
    """In a kernel: a reference to a copy on its stack, which must not outlive it."""

    def generate(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        return cgutils.alloca_once_value(builder, given[0])

    return Reference(named_tuple)(named_tuple), generate
