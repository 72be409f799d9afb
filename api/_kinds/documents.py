"""The factory and the shared options of the kinds whose problems are JSON documents."""

from collections.abc import Sequence

from .._kind import Kind, Option
from ..instances.documents.io import DocumentFormat
from ..instances.documents.problem import DocumentProblem
from ..instances.templates import EXAMPLES_DIRECTORY
from ..search.method import Method

WAITING_OBJECTIVE_OPTION = Option(
    str, "waiting|max-min", "The objective.  [default: the input's, or waiting]"
)


def build_document_kind[Document: DocumentProblem, S](
    document_format: DocumentFormat[Document, S], methods: Sequence[Method[Document, S]]
) -> Kind[Document, S]:
    """Return a kind that uses `methods`, and the readers and checker of `document_format`."""
    name = document_format.problem_type.KIND
    return Kind(
        name=name,
        problem_type=document_format.problem_type,
        read=document_format.read_problem,
        check=document_format.check,
        methods=methods,
        recognise=document_format.recognise,
        review=document_format.emit_warnings,
        grid=lambda problem: problem.grid,
        formats=("json", "csv"),
        read_solution=document_format.read_solution,
        write_solution=document_format.write_solution,
        write_problem=document_format.write_problem,
        example=EXAMPLES_DIRECTORY / f"{name}.json",
        tables=document_format.build_tables,
    )
