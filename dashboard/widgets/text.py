"""Show the user's own words as they were typed."""

import re


def plain(text: str) -> str:
    """Escape all that Streamlit's Markdown would act on.

    Emoji, icons, links and arrows are found after escapes are resolved, so those get an invisible word
    joiner.
    """
    text = re.sub(r"(?<=:)(?=[\w+-]+[:/]|//)|(?<=www)(?=\.)|(?=@)|(?<=[-<>~])(?=[->=])", "\u2060", text)
    return re.sub(r"([!-/:-@\[-`{-~])", r"\\\1", text).replace("\n", "  \n")
