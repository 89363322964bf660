"""The plot of a backtest."""

from numpy.testing import assert_allclose

from skrca import ARMAProcess, RCAForecaster
from skrca.diagnostics import cross_validate
from skrca.plotting import plot_backtest


def test_it_shows_each_models_loss_and_coverage_by_step():
    models = {"$ar_1$": RCAForecaster(), "_white": RCAForecaster(0)}
    result = cross_validate(models, ARMAProcess([0.7]).simulate(250, 0), fh=3, n_windows=10)
    left, right = plot_backtest(result)
    means = result.table.groupby(["model", "step"], sort=False)[["crps", "covered"]].mean()
    assert_allclose([line.get_ydata() for line in left.lines], means["crps"].unstack())
    assert_allclose(
        [line.get_ydata() for line in right.lines[:2]], 100 * means["covered"].unstack()
    )
    texts = left.get_legend().get_texts()
    assert [text.get_text() for text in texts] == list(models)
    assert not any(text.get_parse_math() for text in texts)
