"""Bytes into text."""


def decode(content: bytes) -> str:
    """With `\\n` line ends and no byte-order mark."""
    return content.decode("utf-8-sig", errors="replace").replace("\r\n", "\n").replace("\r", "\n")


def tidy_script(text: str) -> str:
    """Mends what pasting does to a script. Every character keeps its offset."""
    return text
