"""GNU Radio flowgraphs, the modem and the USRP front end."""
