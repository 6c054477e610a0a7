"""The description of a hardware profile, and the fitted model that it receives."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Any

from battbench.core.specs.base import Description, Late
from battbench.core.specs.c_features import CFeatures
from battbench.core.specs.metrics import Cost
from battbench.core.specs.models import Model


@dataclass(frozen=True)
class Fitted:
    """A fitted model, as a hardware profile receives it.

    Examples
    --------
    >>> from battbench import Fitted
    >>> def prepare(fitted: Fitted):
    ...     return lambda batch: fitted.predict(batch.astype("float16"))
    """

    description: Model
    """The ``Estimator``, ``Detector`` or ``Policy`` that it was built from."""
    model: Any
    """The fitted object itself."""
    predict: Callable[[Any], Any]
    """Predictions, or for a detector scores where higher is more anomalous."""
    example: Any
    """One training sample, as a batch of one."""
    calibration: Any = None
    """The ``Calibration`` that gives any prediction its range, if the model has one."""
    c_features: CFeatures | None = None
    """The C of its inputs, if the task has any, for a profile that exports C while it is counted or exported."""


@dataclass(frozen=True)
class HardwareProfile(Description):
    """How a fitted model is run while it is scored and measured.

    Its functions run in the model's worker, which may be forked from a process that has imported their libraries. So
    open a device inside them, and never on import.

    Examples
    --------
    >>> from battbench import HardwareProfile
    >>> two_cores = HardwareProfile("two-cores", threads=2, pinned=True)
    """

    prepare: Late | None = None
    """Takes ``Fitted`` and returns the function to call on a batch, or raises ``Unsupported``.

    A new function is scored again, and ``largest_row_difference`` compares it with the fitted model. If that function
    has a method ``costs``, it is called once with a batch of one, and gives metrics by name. For a model that is too
    large for the hardware, raise ``DoesNotFit``.
    """
    _: KW_ONLY
    unavailable: Late | None = None
    """Returns why this machine cannot run the profile, or None."""
    describe: Late | None = None
    """Returns facts about the device, by name, for the record."""
    device: str = "cpu"
    """Where the model is fitted; given to a builder that names ``device``. Profiles of one device share a fit."""
    choose_device: Late | None = None
    """Takes a model's description and returns what its builder gets instead, or raises ``Unsupported``.

    To have an NVIDIA GPU's energy read, it sets the environment variable ``BATTBENCH_METERED_GPU`` to the GPU's number.
    """
    threads: int | None = None
    """Limit on BLAS and OpenMP threads; None leaves every core in use."""
    pinned: bool = False
    """Holds the process to as many cores as ``threads`` while it is measured, where the system allows."""
    variables: Sequence[str] = ()
    """The environment variables that hold its settings. A record keeps their values, so list no secret.

    The values are part of a run's key, and a refit uses them.
    """
    counters: Mapping[str, Late] = field(default_factory=dict)
    """By library: takes ``Fitted`` and a batch, and returns metrics by name. Called if that library is loaded.

    ``{"torch": "battbench_hardware.counts:count_operations"}`` gives the operation counts of the built-in profiles.
    """
    marks: Sequence[str] = ()
    """Caveats shown with every figure, such as ``"emulated"``."""
    counted_on: str | None = None
    """The hardware of a profile whose ``costs`` are counts. Nothing is timed, and all machines' runs share a row."""
    costs: Sequence[Cost] = ()
    """The figures that it adds to the usual ones. Each gets a column in every table of a board."""
    exports: str | None = None
    """The format of ``battbench export`` that a built-in profile is the default for: ``"bundle"`` or ``"c"``."""

    @property
    def makes_c(self) -> bool:
        """Whether it turns a model into C, and so is also handed the C of the task's features."""
        return self.exports == "c"
