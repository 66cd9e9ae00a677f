# Where `sdrbed controller` or `sdrbed run` serves --metrics.
- targets: ["127.0.0.1:9460"]
