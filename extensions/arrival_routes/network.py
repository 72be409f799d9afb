"""The grid graph: the directed edges that a tree may use, and the allowed turns between them."""

from collections import defaultdict
from collections.abc import Collection, Iterator
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from clockface.instances import checkpoint

from .geometry import has_intersection, iter_barriers, iter_interior_points
from .problem import ArrivalRoutesProblem, ArrivalTree, Point

Int64Array = NDArray[np.int64]
BoolArray = NDArray[np.bool_]
EdgeTree = dict[int, int]  # This maps each point of a tree to its outgoing edge.
EdgeConflict = list[list[int]]  # Every feasible tree avoids all edges of at least one list.

# The ratio of these lengths is a convergent of √2, within 6e-15 of it. Integers therefore order two
# costs exactly, unless their numbers of diagonals, times aircraft, differ by millions.
STRAIGHT_LENGTH, DIAGONAL_LENGTH = 6_625_109, 9_369_319
# The (dx, dy) of each direction, clockwise from north. Odd directions are diagonal.
DIRECTIONS = np.array([(0, 1), (1, 1), (1, 0), (1, -1), (0, -1), (-1, -1), (-1, 0), (-1, 1)])


class GridNetwork:
    """The directed graph of a problem. Points and edges are indices, and -1 means no edge.

    Attributes:
        coordinates: The (x, y) of each point.
        aircraft: The traffic of each of `entries`, in multiples of the problem's `aircraft_unit`.
        outgoing_edges: The edges by tail point and direction.
        incoming_edges: The edges by head point and direction.
        successors: The edges that may follow each edge within the turn limit.
        predecessors: The edges that may precede each edge within the turn limit.
        runway_edges: The edges that end at the runway.
        crossing_edges: The two edges that each diagonal crosses, unless crossings are allowed.
        head_list: A list copy of `head`, for fast scalar access.
        length_list: A list copy of `length`, for fast scalar access.
    """

    def __init__(self, problem: ArrivalRoutesProblem) -> None:
        self.problem = problem
        self.coordinates = np.indices((problem.columns, problem.rows)).reshape(2, -1).T
        self.runway = self.get_point_index(problem.runway)
        self.entries = [self.get_point_index(entry.point) for entry in problem.entries]
        self.aircraft = [int(entry.aircraft / problem.aircraft_unit) for entry in problem.entries]
        tails, self.direction = np.nonzero(self._find_allowed_directions())
        self.tail: Int64Array = tails
        self.head: Int64Array = tails + (DIRECTIONS @ (problem.rows, 1))[self.direction]
        self.length: Int64Array = np.where(self.direction % 2, DIAGONAL_LENGTH, STRAIGHT_LENGTH)
        self.outgoing_edges, self.incoming_edges = np.full((2, len(self.coordinates), 8), -1)
        self.outgoing_edges[tails, self.direction] = np.arange(len(tails))
        self.incoming_edges[self.head, self.direction] = np.arange(len(tails))
        # Turns are in multiples of 45°. A tree never contains a turn of 180°.
        max_turn = min(3, int((180 - problem.min_angle) // 45))
        turn_directions = (self.direction[:, None] + np.arange(-max_turn, max_turn + 1)) % 8
        self.successors: Int64Array = self.outgoing_edges[self.head[:, None], turn_directions]
        self.predecessors: Int64Array = self.incoming_edges[tails[:, None], turn_directions]
        self.runway_edges: Int64Array = np.flatnonzero(self.head == self.runway)
        self.crossing_edges: Int64Array = self._find_crossing_edges()
        self.head_list: list[int] = self.head.tolist()
        self.length_list: list[int] = self.length.tolist()

    def __len__(self) -> int:
        return len(self.tail)

    def get_point_index(self, point: Point) -> int:
        return point[0] * self.problem.rows + point[1]

    def iter_route(self, tree: EdgeTree, point: int) -> Iterator[int]:
        """Yield the edges of `tree` from `point` towards the runway."""
        while point in tree:
            yield tree[point]
            point = self.head_list[tree[point]]

    def build_tree(self, edges: Collection[int]) -> EdgeTree:
        """Return the tree of those `edges` that lie on the route of an entry."""
        edge_by_tail = {int(self.tail[edge]): edge for edge in edges}
        return {
            int(self.tail[edge]): edge
            for entry in self.entries
            for edge in self.iter_route(edge_by_tail, entry)
        }

    def compute_costs(self, tree: EdgeTree) -> tuple[int, int]:
        """Return the paths length and the tree weight of `tree`, in integer units."""
        paths_length = sum(
            aircraft * sum(self.length_list[edge] for edge in self.iter_route(tree, entry))
            for entry, aircraft in zip(self.entries, self.aircraft, strict=True)
        )
        return paths_length, sum(self.length_list[edge] for edge in tree.values())

    def decode_tree(self, tree: EdgeTree) -> ArrivalTree:
        """Convert `tree` to routes of grid points."""
        rows = self.problem.rows
        routes = {}
        for entry_id, point, _ in self.problem.entries:
            edges = self.iter_route(tree, self.get_point_index(point))
            routes[entry_id] = [point, *(divmod(self.head_list[edge], rows) for edge in edges)]
        return ArrivalTree(routes)

    def encode_tree(self, tree: ArrivalTree) -> EdgeTree:
        """Convert the feasible `tree` to edge indices."""
        return {
            tail: next(
                int(edge)
                for edge in self.outgoing_edges[tail]
                if edge >= 0 and self.head_list[edge] == head
            )
            for route in tree.routes.values()
            for tail, head in pairwise(map(self.get_point_index, route))
        }

    def find_conflicts(self, edges: Collection[int]) -> Iterator[EdgeConflict]:
        """Yield the splits, three-way merges and crossings among `edges`, in their order."""
        edge_by_tail: EdgeTree = {}
        edges_by_head = defaultdict[int, list[int]](list)
        edge_list = list(edges)
        tails, crossings = self.tail[edge_list].tolist(), self.crossing_edges[edge_list].tolist()
        for edge, tail, crossing_pair in zip(edge_list, tails, crossings, strict=True):
            if edge_by_tail.setdefault(tail, edge) != edge:
                yield self._partition_outgoing_edges(edge_by_tail[tail], edge)
            merging_edges = edges_by_head[self.head_list[edge]]
            merging_edges.append(edge)
            if len(merging_edges) == 3:
                yield [[merging_edge] for merging_edge in merging_edges]
            crossing_edge = crossing_pair[0] if crossing_pair[0] in edges else crossing_pair[1]
            if edge < crossing_edge and crossing_edge in edges:
                yield [
                    [diagonal for diagonal in pair if diagonal >= 0]
                    for pair in self.crossing_edges[[edge, crossing_edge]].tolist()
                ]

    def _partition_outgoing_edges(self, first_edge: int, second_edge: int) -> EdgeConflict:
        """Partition the edges from a common tail by the nearer in direction of the two edges."""
        partition: EdgeConflict = [[], []]
        courses = self.direction[[first_edge, second_edge]].tolist()
        for direction, edge in enumerate(self.outgoing_edges[self.tail[first_edge]].tolist()):
            first_turn, second_turn = (abs((direction - course + 4) % 8 - 4) for course in courses)
            if edge >= 0:
                partition[first_turn > second_turn].append(edge)
        return partition

    def _find_crossing_edges(self) -> Int64Array:
        """Return, for each diagonal edge, both edges along the other diagonal of its cell."""
        crossing_edges = np.full((len(self), 2), -1)
        if not self.problem.allow_crossings:
            diagonals = np.flatnonzero(self.direction % 2)
            directions = self.direction[diagonals]
            for column, turn in enumerate((1, -1)):
                tail_offsets = DIRECTIONS[(directions - turn) % 8] @ (self.problem.rows, 1)
                crossing_edges[diagonals, column] = self.outgoing_edges[
                    self.tail[diagonals] + tail_offsets, (directions + 2 * turn) % 8
                ]
        return crossing_edges

    def _find_allowed_directions(self) -> BoolArray:
        """Return a mask, by tail point and direction, of the edges that a tree may use."""
        problem = self.problem
        neighbours = self.coordinates[:, None] + DIRECTIONS
        heads = neighbours @ (problem.rows, 1)
        is_in_range = (neighbours >= 0) & (neighbours < (problem.columns, problem.rows))
        is_allowed: BoolArray = is_in_range.all(axis=2)
        is_allowed &= ~np.isin(heads, self.entries)
        is_allowed[self.runway] = False
        if (heading := problem.heading) is not None:
            for direction in range(8):
                if abs((45 * direction - heading + 180) % 360 - 180) > 180 - problem.min_angle:
                    is_allowed[heads[:, direction] == self.runway, direction] = False
        for polygon in problem.obstacles:
            checkpoint()
            interior_points = iter_interior_points(polygon, problem.columns, problem.rows)
            is_allowed[list(map(self.get_point_index, interior_points))] = False
        for barrier, exempt_point in iter_barriers(problem):
            checkpoint()
            # Floating-point arithmetic only selects the edges that get the exact test. Their tails
            # are within √2 of the barrier, and their endpoints are not clearly on the same side.
            start, end = np.array(barrier, float)
            vector = end - start
            offsets = self.coordinates - start
            projections = np.clip(offsets @ vector / max(vector @ vector, 1e-12), 0, 1)
            is_near = np.hypot(*(offsets - projections[:, None] * vector).T) < 1.42
            cross_products = offsets @ (vector[1], -vector[0])
            sides = np.sign(cross_products) * (np.abs(cross_products) > 0.01)
            tails, directions = np.nonzero(is_allowed & is_near[:, None])
            may_intersect = sides[tails] * sides[heads[tails, directions]] <= 0
            for tail, direction in np.column_stack((tails, directions))[may_intersect].tolist():
                head = int(heads[tail, direction])
                edge = divmod(tail, problem.rows), divmod(head, problem.rows)
                is_allowed[tail, direction] = not has_intersection(edge, barrier, exempt_point)
        return is_allowed
