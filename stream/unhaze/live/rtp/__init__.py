"""H.264 and H.265 in RTP, as plain code with no sockets and no clock.

FFmpeg's demuxer holds each frame until the next one starts. This hands it over at its last packet.
"""
