"""Draws the recording and the pictures that the example configs read."""

from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw

HERE = Path(__file__).parent
GREYS = {"sky": 70, "sea": 25, "sun": 235, "mainsail": 255, "jib": 190, "hull": 150}
COLOURS = {
    "sky": "steelblue",
    "sea": "midnightblue",
    "sun": "gold",
    "mainsail": "white",
    "jib": "tomato",
    "hull": "sienna",
}


def heartbeats(seconds: np.ndarray) -> np.ndarray:
    """Three made-up beats in millivolts, with 60 Hz mains hum and noise."""
    waves = [(-0.2, 0.15, 0.03), (0.0, 1.0, 0.02), (0.05, -0.2, 0.015), (0.28, 0.35, 0.055)]
    beats = sum(
        height * np.exp(-(((seconds - beat - delay) / width) ** 2) / 2)
        for beat in (0.45, 1.35, 2.3)
        for delay, height, width in waves
    )
    noise = np.random.default_rng(1).normal(0, 0.015, len(seconds))
    return 0.25 + beats + 0.22 * np.sin(2 * np.pi * 60 * seconds) + noise


def boat(mode: str, shades: dict) -> Image.Image:
    """A sailing boat under the sun, with a shade for each of its parts."""
    picture = Image.new(mode, (128, 128), shades["sky"])
    pen = ImageDraw.Draw(picture)
    pen.rectangle((0, 96, 128, 128), fill=shades["sea"])
    pen.ellipse((92, 10, 118, 36), fill=shades["sun"])
    pen.polygon([(60, 12), (60, 80), (16, 80)], fill=shades["mainsail"])
    pen.polygon([(68, 32), (68, 80), (98, 80)], fill=shades["jib"])
    pen.polygon([(14, 88), (108, 88), (92, 106), (30, 106)], fill=shades["hull"])
    return picture


if __name__ == "__main__":
    times = np.arange(1024) / 360
    table = np.column_stack([times, heartbeats(times)])
    np.savetxt(HERE / "recording.csv", table, "%.5f", ",", header="time,signal", comments="")
    boat("L", GREYS).save(HERE / "boat.png", optimize=True)
    boat("RGB", COLOURS).save(HERE / "boat-colour.png", optimize=True)
