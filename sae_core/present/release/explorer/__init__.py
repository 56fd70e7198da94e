"""What makes the summary an explorer: the figures that it holds, and the script that shows an area's."""
