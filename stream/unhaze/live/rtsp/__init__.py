"""An RTSP 1.0 server (RFC 2326) of live H.264 streams, and their sound.

`messages` and `conversation` are the protocol, with no sockets and no clock.
"""
