"""Print river's WaterFlow series as times and values: `python water_flow_csv.py | streamcp run -`."""

from river import datasets

print("time,value")
for x, flow in datasets.WaterFlow():
    print(f"{x['Time'].isoformat()},{flow}")
