from .dashboard import Dashboard as Dashboard
from .single_views import FundamentalDiagramView as FundamentalDiagramView
from .single_views import HeadwayView as HeadwayView
from .single_views import IncrementMapView as IncrementMapView
from .single_views import MetricsView as MetricsView
from .single_views import ReadoutsView as ReadoutsView
from .single_views import RoadView as RoadView
from .single_views import SpaceTimeView as SpaceTimeView
