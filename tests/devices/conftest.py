"""A GPU by pretence: values on the CPU that claim to be on a device, under that device's rules.

Such a tensor is a wrapper that torch itself takes for a "meta" one, so autograd needs no driver,
and the backward pass is held to the rules too. Python code is told the pretended device.
"""

from contextlib import ExitStack, contextmanager
from unittest.mock import patch

import pytest
import torch
from torch import Tensor
from torch.overrides import TorchFunctionMode
from torch.utils._python_dispatch import TorchDispatchMode, return_and_correct_aliasing
from torch.utils._pytree import tree_leaves, tree_map, tree_map_only

aten = torch.ops.aten
CPU, META = torch.device("cpu"), torch.device("meta")
RealGenerator = torch.Generator
# A device's tensor may be indexed from the host, and copied to it or from it.
INDEXING = {aten.index, aten.index_put, aten.index_put_, aten._index_put_impl_}
TRANSFERS = {aten.copy_, aten._to_copy}
# A wrapper cannot carry the flags by which torch puts these off.
AT_ONCE = {aten._conj: aten._conj_physical.default, aten._neg_view: aten.neg.default}


def is_pretended(value):
    return isinstance(value, str | torch.device) and str(value).startswith(("cuda", "mps"))


class OnDevice(Tensor):
    claimed = None

    def __new__(cls, values):
        if cls.claimed.type == "mps" and values.dtype in (torch.float64, torch.complex128):
            raise TypeError("Cannot convert a MPS Tensor to float64 dtype")
        return Tensor._make_wrapper_subclass(
            cls,
            values.shape,
            values.stride(),
            values.storage_offset(),
            dtype=values.dtype,
            device=META,
        )

    def __init__(self, values):
        self.values = values

    __torch_function__ = torch._C._disabled_torch_function_impl

    @classmethod
    def __torch_dispatch__(cls, *_, **__):
        raise AssertionError("A pretended tensor has outlived the pretence.")

    @property
    def device(self):
        # Inside torch's own Python functions the mode is off, and could not translate the claim.
        return self.claimed if torch._C._len_torch_function_stack() else META

    def numpy(self, *, force=False):
        if not force:
            raise TypeError(f"can't convert {self.claimed} device type tensor to numpy")
        return self.values.numpy(force=True)

    def tolist(self):
        return self.values.tolist()

    def __repr__(self):
        return f"OnDevice({self.values})"


class Generator(RealGenerator):
    def __new__(cls, device="cpu"):
        return super().__new__(cls)

    def __init__(self, device="cpu"):
        self.claimed = torch.device(device)

    device = property(lambda self: self.claimed)


class Translation(TorchFunctionMode):
    """Turns the pretended device into "meta" on the way into torch."""

    def __torch_function__(self, function, types, args=(), kwargs=None):
        if function in (torch.device, torch._C._nn._parse_to):
            return function(*args, **kwargs or {})
        given = tree_leaves((args, kwargs))
        is_on_device = any(is_pretended(each) or isinstance(each, OnDevice) for each in given)
        for generator in (each for each in given if isinstance(each, RealGenerator)):
            if is_pretended(generator.device) != is_on_device:
                raise RuntimeError(f"Expected another device type for {function}'s generator")
        if function in (Tensor.__getitem__, Tensor.__setitem__) and isinstance(args[0], OnDevice):
            # torch would make lists and numbers into true meta tensors, which hold no values.
            index = args[1] if isinstance(args[1], tuple) else (args[1],)
            index = tuple(torch.tensor(each) if isinstance(each, list) else each for each in index)
            value = [torch.as_tensor(each, dtype=args[0].dtype) for each in args[2:]]
            args = (args[0], index, *value)
        if function is Tensor.new_tensor and isinstance(args[0], OnDevice):
            return torch.tensor(args[1], **{"dtype": args[0].dtype, **(kwargs or {})}).to(META)
        args = [META if is_pretended(each) else each for each in args]
        kwargs = {key: META if is_pretended(each) else each for key, each in (kwargs or {}).items()}
        return function(*args, **kwargs)


class Rules(TorchDispatchMode):
    """Runs each operator on the values, unless a real device would refuse its arguments."""

    def __init__(self, lacks):
        super().__init__()
        self.lacks, self.operations = lacks, 0

    def __torch_dispatch__(self, operator, types, args=(), kwargs=None):
        kwargs, kind = kwargs or {}, operator.overloadpacket
        tensors = [each for each in tree_leaves((args, kwargs)) if isinstance(each, Tensor)]
        takes_device = any(isinstance(each, OnDevice) for each in tensors)
        gives_device = kwargs["device"] == META if kwargs.get("device") else takes_device
        if not (takes_device or gives_device):
            return operator(*args, **kwargs)
        self.operations += 1
        if kind in self.lacks:
            raise NotImplementedError(
                f"The operator '{kind}' is not implemented for the MPS device"
            )
        if takes_device and kind not in TRANSFERS:
            self._refuse_mixing(operator, args, tensors)
        operator = AT_ONCE.get(kind, operator)
        plain, options = tree_map_only(OnDevice, lambda each: each.values, (args, kwargs))
        result = operator(*plain, **options | ({"device": CPU} if kwargs.get("device") else {}))
        if kind is aten.copy_:
            return args[0]
        if not gives_device:
            return result
        result = tree_map(lambda each: OnDevice(each) if isinstance(each, Tensor) else each, result)
        return (
            return_and_correct_aliasing(operator, args, kwargs, result) if takes_device else result
        )

    def _refuse_mixing(self, operator, args, tensors):
        if operator.overloadpacket in INDEXING and isinstance(args[0], OnDevice):
            tensors = [each for each in args[2:] if isinstance(each, Tensor)]
        # A single number on the host may join in, as long as it is not written to.
        strays = [each for each in tensors if type(each) is not OnDevice and each.ndim]
        if strays or (operator._schema.is_mutable and type(args[0]) is Tensor):
            raise RuntimeError(f"Expected all tensors to be on the same device in {operator}")


def made_on_the_host(make):
    def made(data, *args, device=None, **options):
        if device is None or not (is_pretended(device) or device == META):
            return make(data, *args, device=device, **options)
        return make(data, *args, **options).to(META)

    return made


@pytest.fixture
def pretend():
    """`with pretend("cuda:0") as rules:`. The device refuses the operators that it `lacks`."""

    @contextmanager
    def pretending(name, lacks=()):
        with ExitStack() as stack:
            stack.enter_context(patch.object(OnDevice, "claimed", torch.device(name)))
            stack.enter_context(patch.object(torch, "Generator", Generator))
            stack.enter_context(patch("voxmend.training.recipe.Generator", Generator))
            for maker in ("tensor", "as_tensor"):
                stack.enter_context(
                    patch.object(torch, maker, made_on_the_host(getattr(torch, maker)))
                )
            stack.enter_context(Translation())
            yield stack.enter_context(Rules(lacks))

    return pretending
