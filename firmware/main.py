from mote.board import Board
from mote.runner import run

run(Board())
