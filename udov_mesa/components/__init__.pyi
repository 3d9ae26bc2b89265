from .dashboard import Dashboard as Dashboard
from .views import FundamentalDiagramView as FundamentalDiagramView
from .views import HeadwayView as HeadwayView
from .views import IncrementMapView as IncrementMapView
from .views import MetricsView as MetricsView
from .views import ReadoutsView as ReadoutsView
from .views import RoadView as RoadView
from .views import SpaceTimeView as SpaceTimeView
