"""The colours of charts."""

# Okabe and Ito's colours for colour-blind readers, with the yellow darkened, and three more.
SERIES = (
    "#0072b2", "#e69f00", "#009e73", "#d55e00", "#cc79a7",
    "#56b4e9", "#a89a00", "#6a3d9a", "#8c564b", "#7f7f7f",
)  # fmt: skip
BLUE, ORANGE, GREEN, RUST, _, _, _, PURPLE, _, _ = SERIES
INK, FAINT, MEASURED, ALARM = "#1c2430", "#9aa4b2", "#7fb6d9", "#d7191c"
