"""Take out of XMP its claims to parts that the new file does not have."""

from xml.dom import minidom
from xml.parsers.expat import ExpatError

# By namespace, how the names of such properties begin.
_CLAIMS = {
    "http://ns.adobe.com/hdr-gain-map/1.0/": ("",),
    "http://ns.apple.com/HDRGainMap/1.0/": ("",),
    "http://ns.adobe.com/xmp/note/": ("HasExtendedXMP",),
    "http://ns.google.com/photos/1.0/camera/": ("MotionPhoto", "MicroVideo"),
    "http://ns.google.com/photos/1.0/container/": ("",),
    "http://ns.google.com/photos/1.0/container/item/": ("",),
    "http://ns.google.com/photos/1.0/depthmap/": ("",),
    "http://ns.google.com/photos/1.0/image/": ("",),
    "http://ns.google.com/photos/1.0/audio/": ("",),
    "http://ns.google.com/photos/dd/1.0/device/": ("",),
}


def without_claims(xmp: bytes) -> bytes:
    """Unchanged if it makes none, or is too damaged for any reader to believe."""
    if not any(namespace.encode() in xmp for namespace in _CLAIMS) or b"<!ENTITY" in xmp:
        return xmp
    try:
        document = minidom.parseString(xmp.strip(b"\0 \r\n"))
        for element in document.getElementsByTagName("*"):
            for attribute in list(element.attributes.values()):
                is_spent = attribute.prefix == "xmlns" and _CLAIMS.get(attribute.value) == ("",)
                if is_spent or _is_claim(attribute):
                    element.removeAttributeNode(attribute)
            if _is_claim(element) and element.parentNode:
                element.parentNode.removeChild(element)
        return "".join(node.toxml() for node in document.childNodes).encode()
    except (ExpatError, RecursionError):
        return xmp


def _is_claim(node: minidom.Element | minidom.Attr) -> bool:
    return (node.localName or "").startswith(_CLAIMS.get(node.namespaceURI or "", ()))
