"""Pictures of a running day. The environment loads this package only when it is asked to render."""

from ridehail_gym.rendering.frame import draw_frame
from ridehail_gym.rendering.palette import frame_palette

__all__ = ["draw_frame", "frame_palette"]
