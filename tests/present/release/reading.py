"""Every number in a file of the release."""

import base64
import html
import io
import json
import re
import zipfile

import numpy as np


def numbers_in(name, content):
    """Also those in a workbook's XML, and in the packed arrays of a figure."""
    if name.endswith(".xlsx"):
        book = zipfile.ZipFile(io.BytesIO(content))
        content = b" ".join(book.read(part) for part in book.namelist())
    text = html.unescape(re.sub(r'<script id="plotly".*?</script>| d="[^"]*"', "", content.decode()))
    packed = re.findall(r'"dtype":"(f\d)","bdata":"([^"]*)"', text)
    arrays = [np.frombuffer(base64.b64decode(json.loads(f'"{data}"')), kind) for kind, data in packed]
    return np.concatenate([np.array(re.findall(r"\d+\.\d+", text), float), *arrays])
