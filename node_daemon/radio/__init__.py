"""The radio that an agent sees on `iq` and `usrp`: a station over streams of samples."""
