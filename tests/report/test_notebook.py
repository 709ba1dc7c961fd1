import io

import matplotlib
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import tankfit
from tankfit.derailment.model import load_derailments
from tankfit.report.layout import page_of
from tankfit.results import SYNTHETIC

HOSTILE = "<img src=x onerror=alert(1)>"


def test_results_and_models_show_their_numbers_and_a_users_text_stays_text():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"y": rng.integers(2, size=60), "g": ["0 plain", HOSTILE] * 30})
    fit = tankfit.firth(pd.DataFrame({HOSTILE: rng.normal(size=60)}), frame["y"])
    derailments = load_derailments()
    shown = {
        tankfit.fit("y ~ g", frame)._repr_html_(): "coefficients",
        fit._repr_html_(): f"{fit.params[HOSTILE]:.3g}"[:-1],
        tankfit.load_model().model_copy(update={"cautions": [HOSTILE]})._repr_html_(): "shell_thickness",
        derailments.model_copy(
            update={"causes": {HOSTILE: derailments.cause("08T")}}
        )._repr_html_(): "0.5519",
    }
    for html, expected in shown.items():
        assert expected in html
        assert "&lt;img" in html
        assert "<img" not in html
        assert SYNTHETIC not in html


def test_synthetic_data_is_labelled_and_the_display_is_compact(refitted):
    assert SYNTHETIC in refitted.model._repr_html_()
    assert SYNTHETIC in (html := refitted._repr_html_())
    assert len(html) < 20_000


def test_each_plot_of_the_report_is_a_figure_by_name(refitted):
    figures, settings = refitted.figures(), dict(matplotlib.rcParams)
    blocks = [block for section in page_of(refitted).sections for block in section.blocks]
    assert len(figures) == sum(hasattr(block, "draw") for block in blocks) > 4
    figure = figures["calibration"]
    assert isinstance(figure, Figure)
    assert figure is figures["calibration"]
    figure.axes[0].set_title("$1 of $2")
    figure.savefig(image := io.StringIO(), format="svg")
    assert "SYNTHETIC DATA</text>" in image.getvalue()
    assert dict(matplotlib.rcParams) == settings
    assert figures.get("calibraton") is None
    with pytest.raises(tankfit.InputError, match="Did you mean calibration"):
        figures["calibraton"]
