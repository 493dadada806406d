"""A GPU by pretence: values on the CPU that claim to be on a device, under that device's rules.

Such a tensor is a wrapper that torch itself takes for a "meta" one, so autograd needs no driver,
and the backward pass is held to the rules too. Python code is told the pretended device.
The tests use it, and so do the scripts beside this file.
"""

import math
from collections.abc import Callable, Collection, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any
from unittest.mock import Mock, patch

import torch
from torch import Tensor
from torch.overrides import TorchFunctionMode
from torch.utils._python_dispatch import TorchDispatchMode, return_and_correct_aliasing
from torch.utils._pytree import tree_leaves, tree_map_only

aten = torch.ops.aten
CPU, META = torch.device("cpu"), torch.device("meta")
RealGenerator = torch.Generator
# A device's tensor may be indexed from the host, and copied to it or from it.
INDEXING = {aten.index, aten.index_put, aten.index_put_, aten._index_put_impl_}
TRANSFERS = {aten.copy_, aten._to_copy}
# A wrapper cannot carry the flags by which torch puts these off.
AT_ONCE = {aten._conj: aten._conj_physical.default, aten._neg_view: aten.neg.default}
# The host needs values of the device to finish an operator with one of these tags.
READING_TAGS = {torch.Tag.data_dependent_output, torch.Tag.dynamic_output_shape}


def is_pretended(value: object) -> bool:
    return isinstance(value, str | torch.device) and str(value).startswith(("cuda", "mps"))


class OnDevice(Tensor):
    claimed = None
    rules = None

    def __new__(cls, values: Tensor) -> "OnDevice":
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

    def __init__(self, values: Tensor) -> None:
        self.values = values

    __torch_function__ = torch._C._disabled_torch_function_impl

    @classmethod
    def __torch_dispatch__(cls, *_: Any, **__: Any) -> None:
        raise AssertionError("A pretended tensor has outlived the pretence.")

    @property
    def device(self) -> torch.device:
        # Inside torch's own Python functions the mode is off, and could not translate the claim.
        return self.claimed if torch._C._len_torch_function_stack() else META

    def numpy(self, *, force: bool = False) -> Any:
        if not force:
            raise TypeError(f"can't convert {self.claimed} device type tensor to numpy")
        self.rules.note_wait("read")
        return self.values.numpy(force=True)

    def tolist(self) -> Any:
        self.rules.note_wait("read")
        return self.values.tolist()

    def __reduce_ex__(self, protocol: Any) -> Any:
        """A checkpoint gets the values."""
        return self.values.__reduce_ex__(protocol)

    def __repr__(self) -> str:
        return f"OnDevice({self.values})"


class Generator(RealGenerator):
    def __new__(cls, device: Any = "cpu") -> "Generator":
        return super().__new__(cls)

    def __init__(self, device: Any = "cpu") -> None:
        self.claimed = torch.device(device)

    device = property(lambda self: self.claimed)


class Translation(TorchFunctionMode):
    """Turns the pretended device into "meta" on the way into torch."""

    def __torch_function__(
        self, function: Callable, types: Any, args: Any = (), kwargs: Any = None
    ) -> Any:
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
        if function is Tensor.pin_memory:
            pinned = args[0].clone()
            pinned.is_pretended_pinned = True
            return pinned
        if function is Tensor.new_tensor and isinstance(args[0], OnDevice):
            return torch.tensor(args[1], **{"dtype": args[0].dtype, **(kwargs or {})}).to(META)
        args = [META if is_pretended(each) else each for each in args]
        kwargs = {key: META if is_pretended(each) else each for key, each in (kwargs or {}).items()}
        return function(*args, **kwargs)


class Rules(TorchDispatchMode):
    """Runs each operator on the values, unless a real device would refuse its arguments.

    Attributes:
        operations: The number of operators that the device has run, apart from views.
        largest: The bytes of the largest tensor so far.
        limit: The device has no memory for a tensor of more bytes than this.
        waits: One entry for each time that the host would wait for the device: a "read" of its
            values, or an "upload" that is not from pinned memory with `non_blocking`.
    """

    def __init__(self, lacks: Collection[Any]) -> None:
        super().__init__()
        self.lacks, self.operations, self.waits = lacks, 0, []
        self.largest, self.limit = 0, math.inf

    def note_wait(self, kind: str) -> None:
        self.waits.append(kind)

    def __torch_dispatch__(
        self, operator: Any, types: Any, args: Any = (), kwargs: Any = None
    ) -> Any:
        kwargs, kind = kwargs or {}, operator.overloadpacket
        tensors = [each for each in tree_leaves((args, kwargs)) if isinstance(each, Tensor)]
        takes_device = any(isinstance(each, OnDevice) for each in tensors)
        gives_device = kwargs["device"] == META if kwargs.get("device") else takes_device
        if not (takes_device or gives_device):
            return operator(*args, **kwargs)
        self.operations += _operations_in(operator, args)
        if kind in self.lacks:
            raise NotImplementedError(
                f"The operator '{kind}' is not implemented for the MPS device"
            )
        if takes_device and kind not in TRANSFERS:
            self._refuse_mixing(operator, args, tensors)
        if wait := _wait_in(operator, args, kwargs, gives_device):
            self.note_wait(wait)
        operator = AT_ONCE.get(kind, operator)
        plain, options = tree_map_only(OnDevice, lambda each: each.values, (args, kwargs))
        result = operator(*plain, **options | ({"device": CPU} if kwargs.get("device") else {}))
        if kind is aten.copy_:
            return args[0]
        if not gives_device or result is None:
            return result
        result = tree_map_only(Tensor, self._placed, result)
        return (
            return_and_correct_aliasing(operator, args, kwargs, result) if takes_device else result
        )

    def _placed(self, values: Tensor) -> OnDevice:
        self.largest = max(self.largest, size := values.untyped_storage().nbytes())
        if size > self.limit:
            raise torch.OutOfMemoryError(f"CUDA out of memory. Tried to allocate {size} bytes.")
        return OnDevice(values)

    def _refuse_mixing(self, operator: Any, args: Any, tensors: list[Tensor]) -> None:
        if operator.overloadpacket in INDEXING and isinstance(args[0], OnDevice):
            tensors = [each for each in args[2:] if isinstance(each, Tensor)]
        # A single number on the host may join in, as long as it is not written to.
        strays = [each for each in tensors if type(each) is not OnDevice and each.ndim]
        if strays or (operator._schema.is_mutable and type(args[0]) is Tensor):
            raise RuntimeError(f"Expected all tensors to be on the same device in {operator}")


def _operations_in(operator: Any, args: Any) -> int:
    """A view is no work for a device. CUDA takes lists at once only if their layouts agree."""
    if operator.is_view or operator.overloadpacket is aten._unsafe_view:
        return 0
    if not operator.__name__.startswith("_foreach_"):
        return 1
    lists = [each for each in args if isinstance(each, list) and isinstance(each[0], Tensor)]
    agree = all(len(set(map(_layout, tensors))) == 1 for tensors in zip(*lists, strict=True))
    return 1 if agree else len(lists[0])


def _layout(tensor: Tensor) -> tuple[int, ...]:
    return tuple(step for step, size in zip(tensor.stride(), tensor.shape, strict=True) if size > 1)


def _wait_in(operator: Any, args: Any, kwargs: Any, gives_device: bool) -> str | None:
    """Return "read" or "upload" if this call makes the host wait for a CUDA device."""
    kind = operator.overloadpacket
    if kind in TRANSFERS:
        is_copy = kind is aten.copy_
        from_device = isinstance(args[is_copy], OnDevice)
        to_device = isinstance(args[0], OnDevice) if is_copy else gives_device
        if from_device:
            return None if to_device else "read"
        is_fill = is_copy and not args[1].ndim
        is_pinned = hasattr(args[is_copy], "is_pretended_pinned")
        is_queued = is_pinned and (kwargs.get("non_blocking") or any(args[2:]))
        return None if is_fill or is_queued else "upload"
    if kind in INDEXING:
        indices = [each for each in args[1] if each is not None]
        if not all(isinstance(each, OnDevice) for each in indices):
            return "upload"
        return "read" if any(each.dtype == torch.bool for each in indices) else None
    return "read" if kind is aten._linalg_check_errors or READING_TAGS & {*operator.tags} else None


def made_on_the_host(make: Callable) -> Callable:
    def made(data: Any, *args: Any, device: Any = None, **options: Any) -> Tensor:
        if device is None or not (is_pretended(device) or device == META):
            return make(data, *args, device=device, **options)
        return make(data, *args, **options).to(META)

    return made


@contextmanager
def pretending(name: str, lacks: Collection[Any] = ()) -> Iterator[Rules]:
    """`with pretending("cuda:0") as rules:`. The device refuses the operators that it `lacks`."""
    rules = Rules(lacks)
    with ExitStack() as stack:
        stack.enter_context(patch.multiple(OnDevice, claimed=torch.device(name), rules=rules))
        stack.enter_context(patch.object(torch, "Generator", Generator))
        stack.enter_context(patch("voxmend.training.recipe.Generator", Generator))
        for maker in ("tensor", "as_tensor"):
            stack.enter_context(patch.object(torch, maker, made_on_the_host(getattr(torch, maker))))
        stack.enter_context(Translation())
        yield stack.enter_context(rules)


@contextmanager
def training_on_pretence() -> Iterator[Rules]:
    """Pretend `cuda:0`, and let Lightning and torch's optimisers find it, so `train` runs on it.

    Autocast needs a driver, so it does nothing here.
    """
    from lightning.pytorch.accelerators import CUDAAccelerator
    from torch.optim import optimizer
    from torch.utils import _foreach_utils

    device = torch.device("cuda:0")
    replaced = {
        "lightning.fabric.accelerators.cuda.num_cuda_devices": lambda: 1,
        "lightning.pytorch.accelerators.cuda.num_cuda_devices": lambda: 1,
        "torch.cuda.set_device": Mock(),
        "voxmend.training.hardware.choose_device": lambda _: device,
    }
    with ExitStack() as stack:
        for target, value in replaced.items():
            stack.enter_context(patch(target, value))
        stack.enter_context(patch.object(CUDAAccelerator, "setup_device", Mock()))
        # As for a real CUDA tensor, torch then steps and clips many weights in one operation.
        for module in (optimizer, _foreach_utils):
            kinds = [*module._foreach_supported_types, OnDevice]
            stack.enter_context(patch.object(module, "_foreach_supported_types", kinds))
        devices = "_get_foreach_kernels_supported_devices"
        stack.enter_context(patch.object(_foreach_utils, devices, lambda: ["cuda", "meta"]))
        yield stack.enter_context(pretending(str(device)))
