"""A Sphinx extension that writes formulas as MathML, so that pages need no script and no network."""

from docutils import nodes
from math_core import LatexError, LatexToMathML
from sphinx.application import Sphinx
from sphinx.util import logging
from sphinx.writers.html5 import HTML5Translator

logger = logging.getLogger(__name__)
converter = LatexToMathML(annotation=True, allow_unreliable_rendering=True, fancy_error=False)


def visit_formula(translator: HTML5Translator, node: nodes.Element) -> None:
    latex, is_block = node.astext(), isinstance(node, nodes.math_block)
    try:
        mathml = converter.convert_with_local_state(latex, displaystyle=is_block)
    except LatexError as error:
        logger.warning("cannot render the formula %s (%s)", latex, error, location=node)
        mathml = translator.encode(latex)
    translator.body.append(f"{translator.starttag(node, 'span', '', CLASS='formula')}{mathml}</span>")
    raise nodes.SkipNode


def setup(app: Sphinx) -> dict[str, bool]:
    app.add_html_math_renderer("mathml", (visit_formula, None), (visit_formula, None))
    return {"parallel_read_safe": True, "parallel_write_safe": True}
