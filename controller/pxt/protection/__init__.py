"""Protection switching as a pure state machine: no I/O and no clock of its own.

``state`` takes the events, ``urgency`` ranks the requests, ``contention`` decides between them, and
``positions`` records the result. ``forecast`` asks a copy of all that what would happen.

The code has three words that the manual does not:

- A *circuit* is one channel's worth of a demand, in service in the controller.
- A *span* is what is switched as one: a whole working route, or one hop under ``--scope link``.
- An *inlet* is a place where frames enter a node: a channel, or a client.
"""
