"""Results in a script or a notebook. Importing this is cheap: what draws is loaded when somebody looks."""

from rsa.core.display import as_html
from rsa.pipeline.results import Examination


@as_html.register
def _examination(examination: Examination) -> str:
    from rsa.report.notebook.examination import examination_html

    return examination_html(examination)
