"""A Box-Cox power and seasons around any family.

On arrays:

``estimation.Transformed(inner, power=None, seasons=())``
    A family. ``power`` is None, a number, "auto" or a `BoxCox`. ``seasons`` is a tuple of periods,
    or `Seasons` already fitted on that power's scale, which many candidates can share. Its estimate
    holds ``inner``, ``box_cox`` and ``seasons``; the log-likelihood includes the Jacobian, and
    ``n_params`` the transform's parameters. Its one component wraps all of the inner family's.
``power.BoxCox``
    ``forward``, ``inverse`` and ``log_jacobian``. ``BoxCox.relative(power, values)`` does not
    depend on the units.
``power.choose_power(values, periods)``
    A power from 0 to 1, or None for a series with negative values.
``detection.find_periods(data, candidates=None, level=0.01)``
    The periods, from the dates or else from the values, that are significant.
``seasons.fit_seasons(data, periods)``
    `Seasons`, whose ``remove(data)`` gives the adjusted series. Each of its ``parts`` has a
    ``period``, a ``strength`` from 0 to 1, ``n_params`` and ``evidence``.
``marginals.transformed(marginals, box_cox, offsets)``
    Distributions on the original scale. Those with the same power pool and stack as one.

Seasons follow the calendar if the data has ``times``, which `base` supplies to a family whose
``follows_calendar`` is true. Cut such data with ``Data.rows``. Tell an origin the times of the next
rows with ``Model.at_times``; otherwise they are taken from the training data, and then continued.
"""
