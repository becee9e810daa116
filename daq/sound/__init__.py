"""A sound card as a device, through PortAudio. Only a process of its own ever loads that library."""

from daq.sound.cards import Card, SoundOptions
from daq.sound.device import SoundDevice, check_request, list_cards

__all__ = ["Card", "SoundDevice", "SoundOptions", "check_request", "list_cards"]
