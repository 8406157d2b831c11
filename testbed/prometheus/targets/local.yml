# A daemon or an emulation on this machine. Delete this file where there is none.
- targets: ["127.0.0.1:9184"]
