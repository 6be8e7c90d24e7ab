"""What a design is judged by. To add a measure, write its file and list it in MEASURES."""

from rrap.measures.availability import Availability
from rrap.measures.life import Life
from rrap.measures.measure import Measure
from rrap.measures.mttf import Mttf
from rrap.measures.pfd import Pfd, Pfh
from rrap.measures.reliability import Reliability

MEASURES: dict[str, type[Measure]] = {
    measure.name: measure for measure in (Reliability, Availability, Mttf, Life, Pfd, Pfh)
}
