# motewatch's mote firmware.
