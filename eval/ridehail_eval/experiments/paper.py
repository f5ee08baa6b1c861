"""The figures that Gao, Lin, He and Tang print, in their order and to their digits."""

import polars as pl


def _table(columns: str, *rows: tuple[object, ...]) -> pl.DataFrame:
    """Columns after the bar are figures. Those before it say which of our rows they belong to."""
    keys, figures = (part.split() for part in columns.split("|"))
    return pl.DataFrame(rows, schema=keys + [f"paper_{name}" for name in figures], orient="row")


_POLICIES = "policy | completed completion_pct gain_pct pickup_km relocations"

TOY = _table(  # §6.1.2
    _POLICIES,
    ("fcfs", 8346, 55.64, 0.23, 1.5911, 0),
    ("batch", 8327, 55.51, 0.00, 1.1015, 0),
    ("td", 9529, 63.53, 14.43, 1.2062, 0),
    ("td-relocation", 10383, 69.22, 24.69, 1.1897, 186),
    ("mma-no-relocation", 10346, 68.97, 24.25, 1.0210, 0),
    ("mma", 12256, 81.70, 47.18, 1.1218, 1391),
    ("mma:beta=0.2", 12458, 83.05, 49.61, 1.1079, 1597),
)

CHENGDU = _table(  # §6.2.1
    _POLICIES,
    ("fcfs", 56613, 72.06, -1.94, 2.7477, 0),
    ("batch", 57731, 73.45, 0.00, 1.7679, 0),
    ("td", 63554, 80.69, 10.09, 1.8362, 0),
    ("td-relocation", 63935, 81.16, 10.75, 1.8561, 883),
    ("mma-no-relocation", 63960, 81.26, 10.79, 1.8491, 0),
    ("mma", 65552, 83.30, 13.55, 1.8621, 1400),
    ("mma:beta=0.2", 65910, 83.76, 14.17, 1.8794, 3216),
)

SOLVER = _table(  # §6.2.2; its exact solver is CPLEX, stopped after five minutes
    "solver | duality_gap_pct objective_gap_pct plan_s",
    ("50 iterations", 1.1313, 0.5736, 34.3911),
    ("40 iterations", 1.1313, 0.5736, 28.6786),
    ("30 iterations", 1.1316, 0.5738, 22.9964),
    ("20 iterations", 1.1330, 0.5752, 17.2965),
    ("10 iterations", 1.1338, 0.5760, 11.4675),
    ("exact", None, None, 97.662),
)

NOISE = _table(  # §6.2.3
    _POLICIES,
    ("batch", 55300, 75.26, 0.00, 1.8103, 0),
    ("mma", 62691, 85.31, 13.37, 1.9411, 1578),
    ("mma:forecast_noise=0.1", 62999, 85.73, 13.92, 1.9442, 2171),
    ("mma:forecast_noise=0.2", 62985, 85.71, 13.90, 1.9194, 2444),
    ("mma:forecast_noise=0.3", 62925, 85.63, 13.79, 1.8958, 2518),
    ("mma:forecast_noise=0.4", 61513, 83.71, 11.24, 1.8439, 1964),
    ("mma:forecast_noise=0.5", 61288, 83.40, 10.83, 1.8711, 2246),
)

EVENTS = _table(  # §6.2.4
    _POLICIES,
    ("fcfs", 54518, 69.34, -2.27, 2.7503, 0),
    ("batch", 55784, 70.92, 0.00, 1.7707, 0),
    ("td", 61231, 77.70, 9.76, 1.8343, 0),
    ("td-relocation", 61619, 78.19, 10.46, 1.8561, 969),
    ("mma-no-relocation", 61929, 78.68, 11.02, 1.8451, 0),
    ("mma", 64180, 81.55, 15.05, 1.8801, 1523),
    ("mma:beta=0.2", 64511, 81.99, 15.64, 1.8878, 3311),
)

FORECAST = _table(  # Table D-2, on its test days
    "series horizon | r2 error_rate",
    ("demand", 1, 0.9583, 0.1708),
    ("demand", 2, 0.9487, 0.1828),
    ("demand", 3, 0.9397, 0.1915),
    ("demand", 4, 0.9304, 0.1973),
    ("demand", 5, 0.9229, 0.2018),
    ("demand", 6, 0.9146, 0.2070),
    ("demand", 7, 0.9075, 0.2115),
    ("demand", 8, 0.9012, 0.2144),
    ("demand", 9, 0.8957, 0.2177),
    ("supply", 1, 0.7710, 0.5391),
    ("supply", 2, 0.7606, 0.5520),
    ("supply", 3, 0.7557, 0.5604),
    ("supply", 4, 0.7562, 0.5622),
    ("supply", 5, 0.7567, 0.5664),
    ("supply", 6, 0.7558, 0.5667),
    ("supply", 7, 0.7558, 0.5694),
    ("supply", 8, 0.7553, 0.5703),
    ("supply", 9, 0.5098, 0.6874),
)


def beside(ours: pl.DataFrame, theirs: pl.DataFrame) -> pl.DataFrame:
    keys = [name for name in theirs.columns if not name.startswith("paper_")]
    return ours.join(theirs, on=keys, how="left", maintain_order="left")
