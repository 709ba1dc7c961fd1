"""All use of ArviZ, whose interface differs between 0.23 (Python 3.11) and 1.x."""

import io
import tempfile
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np

from tankfit.display import quiet_matplotlib


def _arviz() -> tuple[Any, bool]:
    """The module, and whether it is a 0.x release."""
    with warnings.catch_warnings(), quiet_matplotlib():
        warnings.simplefilter("ignore", FutureWarning)  # 0.23 announces 1.0 on import.
        try:
            import arviz
        except OSError:
            with _spare_cache_folder():
                import arviz
    return arviz, arviz.__version__.startswith("0.")


@contextmanager
def _spare_cache_folder() -> Iterator[None]:
    """0.23 notes the day of that announcement in the home folder, and its import fails if it cannot."""
    import platformdirs

    usual = platformdirs.user_cache_dir
    with tempfile.TemporaryDirectory() as folder:
        platformdirs.user_cache_dir = lambda *_, **__: folder
        try:
            yield
        finally:
            platformdirs.user_cache_dir = usual


def smoothed_weights(log_ratios: np.ndarray) -> tuple[np.ndarray, float]:
    """Pareto-smoothed importance weights that sum to one, and the shape k of their tail."""
    arviz, old = _arviz()
    log_ratios = log_ratios - log_ratios.max()
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")  # The caller reports a large k.
        if old:
            log_weights, shape = arviz.psislw(log_ratios)
        else:
            from arviz_stats.base import array_stats

            # 1.x takes log-likelihoods, which it negates.
            log_weights, shape = array_stats.psislw(-log_ratios, axis=-1)
    weights = np.exp(log_weights - np.max(log_weights))
    return weights / weights.sum(), float(np.nan_to_num(shape, nan=np.inf, posinf=np.inf))


def from_draws(
    variables: Mapping[str, np.ndarray],
    labels: Mapping[str, Sequence[str]],
    attributes: Mapping[str, str | float],
) -> Any:
    """One chain of posterior draws as ArviZ's container."""
    arviz, old = _arviz()
    posterior = {name: values[None] for name, values in variables.items()}
    naming = {
        "dims": {name: [f"{name}_term"] for name in labels},
        "coords": {f"{name}_term": list(values) for name, values in labels.items()},
    }
    data = (
        arviz.from_dict(posterior=posterior, **naming)
        if old
        else arviz.from_dict({"posterior": posterior}, **naming)
    )
    data.posterior.attrs.update(attributes)
    return data


def netcdf(data: Any) -> bytes:
    """The file that `arviz.from_netcdf` reads. It is made in memory, since HDF5 crashes when its disk fills."""
    posterior = data.posterior if _arviz()[1] else data.posterior.to_dataset()
    packing = {name: {"zlib": True} for name in posterior.data_vars}
    posterior.to_netcdf(content := io.BytesIO(), group="posterior", engine="h5netcdf", encoding=packing)
    return content.getvalue()
