"""The monotone convex hull trick for dynamic programs."""

from collections import deque


class LowerConvexHull:
    """A lower convex hull. Inserted x coordinates and queried slopes must be non-decreasing."""

    def __init__(self) -> None:
        self._points: deque[tuple[int, int, int]] = deque()  # (x, y, label), sorted by x

    def add_point(self, x: int, y: int, label: int) -> None:
        """Insert the point (`x`, `y`) with `label`, and remove the points that leave the hull."""
        points = self._points
        if points and points[-1][0] == x:
            if points[-1][1] <= y:
                return
            points.pop()
        while len(points) > 1:
            (left_x, left_y, _), (middle_x, middle_y, _) = points[-2], points[-1]
            if (middle_y - left_y) * (x - middle_x) < (y - middle_y) * (middle_x - left_x):
                break
            points.pop()
        points.append((x, y, label))

    def find_minimum(self, slope: int) -> tuple[int, int]:
        """Return the minimum of `y - slope * x` over all points, and the label of that point."""
        points = self._points
        while len(points) > 1 and points[1][1] - points[0][1] <= slope * (
            points[1][0] - points[0][0]
        ):
            points.popleft()
        x, y, label = points[0]
        return y - slope * x, label
