"""Any text as ASCII LaTeX that needs no package and no particular font encoding."""

import re
import unicodedata


def _pairs(chars: str, names: str, template: str) -> dict[str, str]:
    return {char: template % name for char, name in zip(chars, names.split(), strict=True)}


_SYMBOLS = {
    **{char: "\\" + char for char in "&%$#_{}"},
    # After a row's end, these would be read as its arguments.
    **{char: "{" + char + "}" for char in "[]*"},
    '"': r"\texttt{\char34}",
    "\N{NO-BREAK SPACE}": "~",
    **_pairs(
        "\\^~<>|`–—\u2018\u2019“”°€£¥§©®‰…¡¿",
        "backslash asciicircum asciitilde less greater bar asciigrave endash emdash quoteleft "
        "quoteright quotedblleft quotedblright degree euro sterling yen section copyright "
        "registered perthousand ellipsis exclamdown questiondown",
        r"\text%s{}",
    ),
    **_pairs("øØæÆœŒßłŁ\u0131", "o O ae AE oe OE ss l L i", r"\%s{}"),
    **_pairs(
        "ąĄęĘįĮųŲðÐþÞđĐ«»",
        "k{a} k{A} k{e} k{E} k{i} k{I} k{u} k{U} dh DH th TH dj DJ guillemotleft guillemotright",
        r"{\fontencoding{T1}\selectfont\%s}",
    ),
    **_pairs(
        "αβ\u03b3δεζηθ\u03b9κλμνξπρςστ\u03c5φχψωΓΔΘΛΞΠΣ\u03a5ΦΨΩ",
        "alpha beta gamma delta varepsilon zeta eta theta iota kappa lambda mu nu xi pi rho "
        "varsigma sigma tau upsilon varphi chi psi omega "
        "Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi Omega",
        r"\ensuremath{\%s}",
    ),
    **_pairs(
        "±×÷·≤≥≠≈∞√∑∈→←ℓ",
        "pm times div cdot leq geq neq approx infty surd Sigma in rightarrow leftarrow ell",
        r"\ensuremath{\%s}",
    ),
    **_pairs("\u2212\u2032\u2044", "- ' /", r"\ensuremath{%s}"),
    # The Greek letters that TeX sets with Latin ones.
    **_pairs(
        "\u0391\u0392\u0395\u0396\u0397\u0399\u039a\u039c\u039d\u039f\u03a1\u03a4\u03a7\u03bf",
        "A B E Z H I K M N O P T X o",
        "%s",
    ),
}
_ACCENTS = _pairs(
    "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0323\u0327",
    "` ' ^ ~ = u . \" r H v d c",
    "\\%s",
)
_LIGATURE = re.compile(r"([-',])(?=\1)")


def escape(text: str) -> str:
    """Escape text. A character that pdflatex has no glyph for is shown as ``[U+4E2D]``."""
    parts: list[str] = []
    for char in unicodedata.normalize("NFC", text):
        if char in _ACCENTS and parts:
            parts[-1] = f"{_ACCENTS[char]}{{{parts[-1]}}}"
        else:
            parts.append(_character(char))
    return _LIGATURE.sub(r"\1{}", "".join(parts))


def _character(char: str) -> str:
    if char in _SYMBOLS or char.isascii():
        return _SYMBOLS.get(char, char)
    pieces = unicodedata.normalize("NFKD", char)
    if pieces == char or not all(c.isascii() or c in _SYMBOLS or c in _ACCENTS for c in pieces):
        return f"{{[}}U+{ord(char):04X}{{]}}"
    text = _character(pieces[0])
    for piece in pieces[1:]:
        text = f"{_ACCENTS[piece]}{{{text}}}" if piece in _ACCENTS else text + _character(piece)
    kind = unicodedata.decomposition(char).partition(" ")[0]
    return rf"\text{kind[1:-1]}script{{{text}}}" if kind in ("<super>", "<sub>") else text
