"""The benchmarks: their tasks, each task's days, and its baselines. A new task is a row of `TASKS_V1`."""

from typing import NamedTuple

from ridehail_eval.playing.days import Days


class Task(NamedTuple):
    days: dict[str, Days]  # by scenario. Of several, the cities are the sample, and not their days
    baselines: tuple[str, ...]


_EVERYWHERE = ("batch", "rebalance", "mma-priced")
_NEW_YORK = (*_EVERYWHERE, "timetable")  # which is trained in its city, and so has no place in unseen ones

TASKS = {
    "dispatch": Task({"nyc-live": Days(7)}, _NEW_YORK),
    "prices": Task({"nyc-live:pricing=true": Days(7)}, (*_NEW_YORK, "flat-price", "surge")),
    "shared": Task({"nyc-pool": Days(7)}, _NEW_YORK),
    "unseen": Task({f"generated:seed={city}": Days(7) for city in range(20)}, _EVERYWHERE),
}

_ANY_CITY = ("batch", "rebalance", "mma", "mma-priced", "pretrained")
_OWN_CITY = (*_ANY_CITY[:-1], "timetable", "td-relocation", "ppo", "pretrained")

TASKS_V1 = {
    "solo": Task({"nyc-live-v1": Days(14)}, _OWN_CITY),
    "prices": Task({"nyc-live-v1:pricing=true": Days(14)}, (*_OWN_CITY, "flat-price", "surge")),
    "shared": Task({"nyc-pool-v1": Days(14)}, _OWN_CITY),
    "electric": Task({"nyc-electric": Days(7)}, (*_OWN_CITY, "nearest-site", "top-up")),
    "unseen": Task({f"generated-v1:seed={city}": Days(2) for city in range(20)}, _ANY_CITY),
}
