"""RTS, CTS, data and ACK, all over the air. Whoever overhears an RTS or a CTS keeps quiet."""

import sdrbed

RTS, CTS, ACK = b"R", b"C", b"A"


class Settings(sdrbed.AlgorithmSettings):
    rts: bool = sdrbed.setting(True, "Ask the receiver before sending data.")
    window: sdrbed.Count = sdrbed.setting(8, "The longest backoff, in slots.", ge=1)


class Handshake(sdrbed.Agent[Settings]):
    def on_start(self) -> None:
        radio, network = self.radio, self.radio.network
        gap = network.turnaround + 64 * 2 / network.bandwidth  # twice the time to decode
        self.slot = gap + radio.airtime(sdrbed.ControlFrame(sdrbed.BROADCAST, RTS))
        after_cts = gap + network.frame_time + self.slot
        self.reserves = {RTS: self.slot + after_cts, CTS: after_cts}
        self.quiet_until = 0.0
        self.data: sdrbed.Frame | None = None  # the frame that this node is trying to send
        self.awaited: bytes | None = None
        radio.listen(network.links.values())

    def on_arrival(self, queue: sdrbed.FlowQueue) -> None:
        if self.data is None and queue.ready():
            self.data = sdrbed.Frame(queue.link, (queue.take(),), auto_ack=False)
            self.back_off()

    def back_off(self) -> None:
        wait = self.radio.random.uniform(0, self.settings.window) * self.slot
        self.radio.at(max(self.radio.now(), self.quiet_until) + wait, self.attempt)

    def attempt(self) -> None:
        if self.radio.now() < self.quiet_until or self.radio.busy(self.data.link):
            self.back_off()
        elif self.settings.rts:
            self.ask(sdrbed.ControlFrame(self.data.link, RTS), CTS)
        else:
            self.ask(self.data, ACK)

    def ask(self, frame: sdrbed.Frame, reply: bytes) -> None:
        self.radio.send(frame)
        self.awaited = reply
        self.timeout = self.radio.at(frame.end + self.slot, self.give_up)

    def give_up(self) -> None:
        if self.awaited == ACK:
            self.finish(acknowledged=False)
        else:
            self.awaited = None
            self.back_off()

    def finish(self, acknowledged: bool) -> None:
        sent, self.data, self.awaited = self.data, None, None
        self.radio.settle(sent, acknowledged)
        queues = list(self.radio.queues.values())
        for queue in self.radio.random.sample(queues, len(queues)):
            self.on_arrival(queue)

    def on_control(self, frame: sdrbed.ControlFrame) -> None:
        if frame.header == RTS:
            if self.awaited is None and self.radio.now() >= self.quiet_until:
                self.radio.send(sdrbed.ControlFrame(frame.link, CTS))
                self.on_overheard(frame)  # the receiver holds back its own data too
        elif frame.header == self.awaited and frame.link == self.data.link:
            self.radio.cancel(self.timeout)
            if frame.header == CTS:
                self.ask(self.data, ACK)
            else:
                self.finish(acknowledged=True)

    def on_frame(self, frame: sdrbed.Frame) -> None:
        self.radio.send(sdrbed.ControlFrame(frame.link, ACK))
        self.quiet_until = frame.end + self.slot

    def on_overheard(self, frame: sdrbed.Frame) -> None:
        self.quiet_until = max(self.quiet_until, frame.end + self.reserves.get(frame.header, 0))


ALGORITHM = sdrbed.Algorithm(name="handshake", settings=Settings, agent=Handshake)
