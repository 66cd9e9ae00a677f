"""Panels, variables and dashboards in one style, on grafana-foundation-sdk."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from grafana_foundation_sdk.builders import common, dashboard, prometheus, stat, timeseries
from grafana_foundation_sdk.models import dashboard as model
from grafana_foundation_sdk.models.common import (
    BigValueColorMode,
    BigValueGraphMode,
    BigValueTextMode,
    LegendDisplayMode,
    LegendPlacement,
    SortOrder,
    TooltipDisplayMode,
    VizOrientation,
)

SOURCE = model.DataSourceRef(type_val="prometheus", uid="sdrbed-prometheus")
Panel = timeseries.Panel | stat.Panel


class Query(NamedTuple):
    expression: str
    legend: str
    dashes: tuple[int, int] | None = None
    """The lengths of a dash and of the gap after it."""


def graph(title: str, unit: str, *queries: Query, about: str = "", signed: bool = False) -> Panel:
    legend = common.VizLegendOptions().show_legend(True).placement(LegendPlacement.BOTTOM)
    panel = (
        timeseries.Panel()
        .legend(legend.display_mode(LegendDisplayMode.LIST))
        .tooltip(
            common.VizTooltipOptions().mode(TooltipDisplayMode.MULTI).sort(SortOrder.DESCENDING)
        )
        .height(8)
    )
    if not signed:
        panel.axis_soft_min(0)
    for reference, query in zip("ABCDEF", queries, strict=False):
        panel.with_target(_target(query, reference).range())
        if query.dashes:
            style = {"fill": "dash", "dash": list(query.dashes)}
            panel.override_by_query(
                reference, [model.DynamicConfigValue("custom.lineStyle", style)]
            )
    return panel.title(title).description(about).unit(unit).datasource(SOURCE).span(8)


def numbers(title: str, unit: str, query: Query, *, alarm: bool = False, none: str = "–") -> Panel:
    """Present values. With `alarm`, one of 1 or more is red."""
    steps = [model.Threshold(None, "green"), model.Threshold(1, "red")]
    panel = _stat(title, query, none).unit(unit).text_mode(BigValueTextMode.AUTO)
    if alarm:
        thresholds = dashboard.ThresholdsConfig().mode(model.ThresholdsMode.ABSOLUTE).steps(steps)
        panel.color_mode(BigValueColorMode.VALUE).thresholds(thresholds)
    return panel


def names(title: str, query: Query, *, none: str = "–") -> Panel:
    """The legends of the series that exist now."""
    return _stat(title, query, none).text_mode(BigValueTextMode.NAME)


def variable(name: str, selector: str) -> dashboard.QueryVariable:
    """Offers the values that the label `name` has among the selected series."""
    return (
        dashboard.QueryVariable(name)
        .label(name.title())
        .datasource(SOURCE)
        .query(f"label_values({selector}, {name})")
        .refresh(model.VariableRefresh.ON_TIME_RANGE_CHANGED)
        .sort(model.VariableSort.NATURAL_ASC)
        .multi(True)
        .include_all(True)
        .current(model.VariableOption(selected=True, text="All", value="$__all"))
    )


def build_dashboard(
    name: str,
    title: str,
    variables: Sequence[dashboard.QueryVariable],
    rows: Mapping[str, Sequence[Panel]],
) -> dashboard.Dashboard:
    others = dashboard.DashboardLink("sdrbed").type(model.DashboardLinkType.DASHBOARDS)
    built = (
        dashboard.Dashboard(f"sdrbed: {title}")
        .uid(f"sdrbed-{name}")
        .tags(["sdrbed"])
        .link(others.tags(["sdrbed"]).keep_time(True))
        .time("now-5m", "now")
        .refresh("5s")
        .tooltip(model.DashboardCursorSync.CROSSHAIR)
        .variables(list(variables))
    )
    number = 0
    for heading, panels in rows.items():
        built.with_row(dashboard.Row(heading).id(number := number + 1))
        for panel in panels:
            built.with_panel(panel.id(number := number + 1))
    return built


def _stat(title: str, query: Query, none: str) -> stat.Panel:
    return (
        stat.Panel()
        .title(title)
        .datasource(SOURCE)
        .with_target(_target(query, "A").instant())
        .reduce_options(common.ReduceDataOptions().calcs(["lastNotNull"]))
        .graph_mode(BigValueGraphMode.NONE)
        .color_mode(BigValueColorMode.NONE)
        .orientation(VizOrientation.HORIZONTAL)
        .no_value(none)
        .height(4)
        .span(8)
    )


def _target(query: Query, reference: str) -> prometheus.Dataquery:
    target = prometheus.Dataquery().expr(query.expression).legend_format(query.legend)
    return target.ref_id(reference).datasource(SOURCE)
