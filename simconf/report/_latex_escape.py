"""Any text as ASCII LaTeX that needs no package and no particular font encoding."""

import re
import unicodedata


def _commands(chars: str, names: str, template: str) -> dict[str, str]:
    """Map each character to `template`, filled in with the corresponding word of `names`."""
    return {char: template % name for char, name in zip(chars, names.split(), strict=True)}


_SYMBOLS = {
    **{char: "\\" + char for char in "&%$#_{}"},
    # After a row's end, these would be read as its arguments.
    **{char: "{" + char + "}" for char in "[]*"},
    '"': r"\texttt{\char34}",
    "\N{NO-BREAK SPACE}": "~",
    **_commands(
        "\\^~<>|`–—\u2018\u2019“”°€£¥§©®‰…¡¿",
        "backslash asciicircum asciitilde less greater bar asciigrave endash emdash quoteleft "
        "quoteright quotedblleft quotedblright degree euro sterling yen section copyright "
        "registered perthousand ellipsis exclamdown questiondown",
        r"\text%s{}",
    ),
    **_commands("øØæÆœŒßłŁ\u0131", "o O ae AE oe OE ss l L i", r"\%s{}"),
    **_commands(
        "ąĄęĘįĮųŲðÐþÞđĐ«»",
        "k{a} k{A} k{e} k{E} k{i} k{I} k{u} k{U} dh DH th TH dj DJ guillemotleft guillemotright",
        r"{\fontencoding{T1}\selectfont\%s}",
    ),
    **_commands(
        "αβ\u03b3δεζηθ\u03b9κλμνξπρςστ\u03c5φχψωΓΔΘΛΞΠΣ\u03a5ΦΨΩ",
        "alpha beta gamma delta varepsilon zeta eta theta iota kappa lambda mu nu xi pi rho "
        "varsigma sigma tau upsilon varphi chi psi omega "
        "Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi Omega",
        r"\ensuremath{\%s}",
    ),
    **_commands(
        "±×÷·≤≥≠≈∞√∑∈→←ℓ",
        "pm times div cdot leq geq neq approx infty surd Sigma in rightarrow leftarrow ell",
        r"\ensuremath{\%s}",
    ),
    **_commands("\u2212\u2032\u2044", "- ' /", r"\ensuremath{%s}"),
    # The Greek letters that TeX sets with Latin ones.
    **_commands(
        "\u0391\u0392\u0395\u0396\u0397\u0399\u039a\u039c\u039d\u039f\u03a1\u03a4\u03a7\u03bf",
        "A B E Z H I K M N O P T X o",
        "%s",
    ),
}
# Unicode's combining accents, which follow their letter.
_ACCENTS = _commands(
    "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0323\u0327",
    "` ' ^ ~ = u . \" r H v d c",
    "\\%s",
)
# TeX would join a repeated hyphen, apostrophe or comma into a dash or a quotation mark.
_LIGATURE = re.compile(r"([-',])(?=\1)")
# By the tag that Unicode puts on the decomposition of a character such as ² or ₁.
_SCRIPT_COMMANDS = {"<super>": r"\textsuperscript", "<sub>": r"\textsubscript"}


def escape(text: str) -> str:
    """Escape text. A character that pdflatex has no glyph for is shown as ``[U+4E2D]``."""
    parts: list[str] = []
    for char in unicodedata.normalize("NFC", text):
        if char in _ACCENTS and parts:
            parts[-1] = _apply(_ACCENTS[char], parts[-1])
        else:
            parts.append(_escape_character(char))
    return _LIGATURE.sub(r"\1{}", "".join(parts))


def _escape_character(char: str) -> str:
    """Escape one character, if need be by its Unicode decomposition: é is e with an accent."""
    if char in _SYMBOLS:
        return _SYMBOLS[char]
    if char.isascii():
        return char
    pieces = unicodedata.normalize("NFKD", char)
    can_be_set = all(piece.isascii() or piece in _SYMBOLS or piece in _ACCENTS for piece in pieces)
    if pieces == char or not can_be_set:
        return "{[}" + f"U+{ord(char):04X}" + "{]}"

    latex = _escape_character(pieces[0])
    for piece in pieces[1:]:
        if piece in _ACCENTS:
            latex = _apply(_ACCENTS[piece], latex)
        else:
            latex += _escape_character(piece)
    tag, _, _ = unicodedata.decomposition(char).partition(" ")
    if tag in _SCRIPT_COMMANDS:
        return _apply(_SCRIPT_COMMANDS[tag], latex)
    return latex


def _apply(command: str, argument: str) -> str:
    return command + "{" + argument + "}"
