"""From a file of any format, layout and way of writing dates, to a frame."""
