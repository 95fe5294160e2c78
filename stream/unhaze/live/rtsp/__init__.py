"""An RTSP 1.0 server (RFC 2326) of one live H.264 stream, and its sound.

`messages` and `conversation` are the protocol, with no sockets and no clock.
"""
