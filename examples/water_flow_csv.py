"""Print river's WaterFlow series as a CSV, with the last value as each forecast."""

from itertools import pairwise

from river import datasets

print("time,forecast,actual")
for (_, last), (x, flow) in pairwise(datasets.WaterFlow()):
    print(f"{x['Time'].isoformat()},{last},{flow}")
