"""The one colour scale for speed, which the figures and the app share."""

# Evenly spaced from a standstill to the top speed. On paper the lightness rises along the scale,
# so that jams are dark in greyscale too.
SPEED_STOPS = {
    "light": ("#c0143c", "#e8701f", "#38ad98", "#5ba7f2"),
    "dark": ("#ff4766", "#ffab45", "#5fd0b4", "#4a90f0"),
}
