"""Draws the README's film, docs/images/on-ramp.gif: `python docs/on_ramp_gif.py`."""

from pathlib import Path

import matplotlib.pyplot as plt
from PIL import Image

from udov_mesa import figures, read_model, simulate

START, STEPS, SMOOTH, FPS = 1400, 60, 2, 20

model = read_model("on-ramp")
run = simulate(START + STEPS, **{**model.parameters, "detectors": None})
[ramp], metres = run.parameters.on_ramps, run.parameters.cell_length
merge = (ramp.position + ramp.length) * metres

figure, ax = plt.subplots(figsize=(9, 1.9), dpi=96)
figure.subplots_adjust(0.075, 0.24, 1.06, 0.86)
film = figures.animate(run, ax, units="si", start=START, smooth=SMOOTH, fps=FPS)
ax.set_xlim(merge - 750, merge + 120)
ax.set_title("Vehicles drive right. Jams travel left.", loc="right", fontsize="medium")
path = Path(__file__).parent / "images" / "on-ramp.gif"
film.save(path)

# One small palette for all the pictures lets the file keep only what changes.
with Image.open(path) as gif:
    pictures = [gif.seek(number) or gif.convert("RGB") for number in range(gif.n_frames)]
palette = pictures[0].quantize(32, Image.Quantize.FASTOCTREE)
first, *rest = (one.quantize(palette=palette, dither=Image.Dither.NONE) for one in pictures)
first.save(path, save_all=True, append_images=rest, duration=1000 // FPS, loop=0, optimize=True)
