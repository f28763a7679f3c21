"""Stands in for a simulator that knows nothing of rayswarm: how far does a spinning ball fly?"""

import argparse
import math

GRAVITY, DRAG, SPEED, STEP = 9.81, 0.005, 60.0, 0.002

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--angle", type=float, required=True, help="degrees above the horizon")
parser.add_argument("--spin", type=int, required=True, help="setting of the launcher, 0 to 9")
options = parser.parse_args()

lift, drag = 0.0006 * options.spin, DRAG * (1 + 0.02 * options.spin**2)
x = y = 0.0
vx, vy = (SPEED * part(math.radians(options.angle)) for part in (math.cos, math.sin))
while y + vy * STEP >= 0:
    x, y = x + vx * STEP, y + vy * STEP
    push = math.hypot(vx, vy) * STEP
    vx, vy = vx - push * (drag * vx + lift * vy), vy - push * (drag * vy - lift * vx)
    vy -= GRAVITY * STEP

print(f"range = {x - y * vx / vy:.6f} m")
print(f"landing speed = {math.hypot(vx, vy):.2f} m/s")
