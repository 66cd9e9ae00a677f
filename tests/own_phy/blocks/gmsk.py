"""Stock GMSK, as awkward as a PHY may be: no CRC, noise passed up, tiny samples, spare ports."""

import numpy as np
import pmt
from gnuradio import blocks, digital, gr, pdu

COMPLEX = gr.io_signature(1, 1, gr.sizeof_gr_complex)
ACCESS_CODE = digital.packet_utils.default_access_code


class Framer(gr.basic_block):
    def __init__(self):
        super().__init__("framer", None, None)
        self.message_port_register_in(pmt.intern("in"))
        self.message_port_register_out(pmt.intern("out"))
        self.set_msg_handler(pmt.intern("in"), self.frame)

    def frame(self, message):
        payload = bytes(pmt.u8vector_elements(pmt.cdr(message)))
        code = int(ACCESS_CODE, 2).to_bytes(8, "big")
        data = b"\x33" * 8 + code + len(payload).to_bytes(2, "big") * 2 + payload + b"\x33" * 2
        vector = pmt.init_u8vector(len(data), np.frombuffer(data, np.uint8).tolist())
        self.message_port_pub(pmt.intern("out"), pmt.cons(pmt.PMT_NIL, vector))


class Gmsk(gr.hier_block2):
    def __init__(self, scale=1e-3, wrong_bits=12):
        super().__init__("gmsk", COMPLEX, COMPLEX)
        for name in "command", "from mac":
            self.message_port_register_hier_in(name)
        for name in "echo", "to mac":
            self.message_port_register_hier_out(name)
        framer, to_stream = Framer(), pdu.pdu_to_tagged_stream(gr.types.byte_t, "length")
        self.msg_connect(self, "command", blocks.message_debug(), "store")
        self.msg_connect(self, "from mac", framer, "in")
        self.msg_connect(framer, "out", to_stream, "pdus")
        self.msg_connect(framer, "out", self, "echo")
        self.connect(to_stream, digital.gmsk_mod(2), blocks.multiply_const_cc(scale), self)

        to_pdus = pdu.tagged_stream_to_pdu(gr.types.byte_t, "length")
        self.connect(
            self,
            digital.gmsk_demod(2),
            digital.correlate_access_code_bb_ts(ACCESS_CODE, wrong_bits, "length"),
            blocks.repack_bits_bb(1, 8, "length", False, gr.GR_MSB_FIRST),
            to_pdus,
        )
        self.msg_connect(to_pdus, "pdus", self, "to mac")
