"""The one way to tell a user that a result is not to be trusted."""

import inspect
import warnings


class AccuracyWarning(UserWarning):
    """A result is outside its method's range, or an option had no effect.

    The message gives the cause and the way out. Ordinary jobs raise none, so a pipeline can make
    them errors with ``warnings.simplefilter("error", rbm.AccuracyWarning)``.

    Examples
    --------
    >>> import warnings
    >>> with warnings.catch_warnings(record=True) as caught:
    ...     warnings.simplefilter("always")
    ...     h = rbm.bundle_mph(rbm.PointMasses([0, 0]), half_width=1.5, n_bundles=1000)
    >>> caught[0].category is rbm.AccuracyWarning
    True
    """


def warn(message: str) -> None:
    """Points at the user's own line, however deep in the library the cause is found."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] == "fastrbm":
        frame, level = frame.f_back, level + 1
    warnings.warn(message, AccuracyWarning, stacklevel=level)
