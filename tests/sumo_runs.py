"""Run the real SUMO."""

import subprocess
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import sumo


def call(folder, program, arguments):
    command = [Path(sumo.SUMO_HOME) / "bin" / program, "--xml-validation=never", *arguments.split()]
    subprocess.run(command, cwd=folder, check=True, capture_output=True)


def build(folder, nodes, edges, routes):
    for kind, content in (("nodes", nodes), ("edges", edges), ("routes", routes)):
        (folder / f"{kind}.xml").write_text(f"<{kind}>{''.join(content)}</{kind}>")
    call(folder, "netconvert", "-n nodes.xml -e edges.xml -o net.xml")
    return folder


def platoon(folder, driver, followers=10, step=0.1):
    """Times, and frames × vehicles positions, rear first, behind a leader who stops and goes.

    All start at rest, 15 m apart. `driver` holds the attributes of the followers' vType.
    """
    stops = "".join(
        f'<stop lane="ab_0" endPos="{place}" duration="{seconds}"/>'
        for place, seconds in ((600, 12), (750, 2), (1300, 20), (1500, 4), (2000, 8))
    )
    departs = 'route="r" depart="0" departSpeed="0" insertionChecks="none"'
    vehicle = f'<vehicle id="{{}}" type="{{}}" departPos="{{}}" {departs}>{{}}</vehicle>'.format
    routes = [
        f'<vType id="follower" speedDev="0" length="5" {driver}/>',
        '<vType id="lead" speedDev="0" length="5" maxSpeed="16" sigma="0" accel="1.5" decel="2"/>',
        '<route id="r" edges="ab"/>',
        vehicle(followers, "lead", 5 + 15 * followers, stops),
        *(vehicle(n, "follower", 5 + 15 * n, "") for n in range(followers)),
    ]
    nodes = ['<node id="a" x="0" y="0"/>', '<node id="b" x="5000" y="0"/>']
    build(folder, nodes, ['<edge id="ab" from="a" to="b" speed="20"/>'], routes)
    options = f"--end 240 --step-length {step} --precision 4 --fcd-output.attributes pos"
    call(folder, "sumo", f"-n net.xml -r routes.xml --fcd-output fcd.xml {options}")
    frames = [
        sorted(float(car.get("pos")) for car in frame)
        for frame in ElementTree.parse(folder / "fcd.xml").iter("timestep")
    ]
    return step * np.arange(len(frames)), np.array(frames)
