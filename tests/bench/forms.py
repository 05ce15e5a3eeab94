"""Made-up ICS-213 messages, in the styles of three programs that emergency nets use."""

from __future__ import annotations

import random
from datetime import datetime, timedelta
from typing import NamedTuple

PLACES = [
    "Alder School",
    "Mill Road bridge",
    "the fairground",
    "Fire Hall 2",
    "St. Anne's clinic",
    "the water works",
    "Quarry Lane",
    "the north depot",
]
POSTS = ["Operations", "Net Control", "Supply Unit", "Medical Lead", "Duty Officer", "Transport"]
NAMES = ["R. Okafor", "J. Lindqvist", "M. Duarte", "T. Whitlock", "A. Novak", "S. Brandt"]
GOODS = ["blankets", "sandbags", "cots", "cases of water", "flashlights", "boxed meals"]
# Each is used once at most, so that the forms share no more text than real ones do.
SENTENCES = [
    "We are short of {n} {goods} at {place} and would like them before dark.",
    "A fallen oak blocks both lanes near {place}; a crew with saws is on its way.",
    "Head count at {time} was {n}, of whom four need oxygen overnight.",
    "The generator has fuel for roughly {n} hours if we leave the kitchen off.",
    "Please confirm who relieves {name} at the end of this shift.",
    "Mains power came back at {time} but has dropped out twice since.",
    "Two volunteers with a pickup can haul {goods} if somebody meets them at {place}.",
    "The creek gauge rose {n} cm in the last hour and is still climbing.",
    "Do not send anything heavier than a van across the culvert until it is inspected.",
    "{name} has the keys to the store room and can be reached on the simplex channel.",
    "A family of five arrived with two dogs, so we need to know where pets may stay.",
    "Telephones are dead east of the railway, and mobile coverage comes and goes.",
    "Your delivery of {n} {goods} was signed for at {time}, with one carton soaked through.",
    "Residents are being told to boil tap water until the laboratory has reported.",
    "One man with chest pain was taken to hospital; his daughter has been informed.",
    "We expect a bus from {place} with about {n} evacuees, some in wheelchairs.",
    "The roof of the gym is leaking, so everyone has moved into the library wing.",
    "Cancel my earlier request for a pump, as a neighbour has lent us one.",
    "Smell of gas reported behind {place}. The street is taped off and the utility called.",
    "Next briefing is at {time}; bring your logs and a list of open requests.",
    "Our antenna came down in the wind and we are working from a mast on the car.",
    "The pharmacy will open for an hour tomorrow to refill urgent prescriptions only.",
    "Door-to-door checks are finished on the lower streets, with {n} houses found empty.",
    "Is there a nurse who speaks Portuguese and could come over this evening?",
    "Ice is forming on the ramp and we have run out of salt and grit.",
    "Supper was served to {n} people, which leaves enough for breakfast but not lunch.",
    "An engineer looked at the dam this morning and saw no new seepage.",
    "The missing boy turned up safe at his aunt's, so the search teams can stand down.",
    "Portable toilets are nearly full and the contractor does not answer.",
    "Detour signs have blown over at the crossroads, and drivers keep ending up here.",
    "We can take another {n} guests once the second floor has been cleaned.",
    "Batteries for the handhelds are running low; a charger with six bays would help.",
    "A reporter is asking for figures, and I have referred her to your office.",
    "Livestock from the river farms is being moved to {place} by trailer.",
    "Nothing further to report. This station closes at {time} unless you need it longer.",
    "Smoke from the warehouse is drifting south, so keep windows shut in that direction.",
]


class Message(NamedTuple):
    number: int
    call: str
    when: datetime
    to: str
    to_post: str
    author: str
    author_post: str
    subject: str
    text: str


def as_xml(message: Message) -> str:
    """As Winlink Express attaches it."""
    parameters = {
        "xml_file_version": "1.0",
        "rms_express_version": "1.6.9.0",
        "submission_datetime": f"{message.when:%Y%m%d%H%M%S}",
        "senders_callsign": message.call,
        "grid_square": "FN32",
        "display_form": "ICS213_Initial_Viewer.html",
        "reply_template": "ICS213_SendReply.0",
    }
    variables = {
        **dict.fromkeys(["msgto", "msgcc", "msgsubject", "msgbody"], ""),
        "msgsender": message.call,
        **dict.fromkeys(["msgp2p", "msgisreply", "msgisforward", "msgisacknowledgement"], "False"),
        "msgseqnum": str(message.number),
        "inc_name": "Valley Exercise",
        "to_name": f"{message.to}, {message.to_post}",
        "fm_name": f"{message.author}, {message.author_post}",
        "subjectline": message.subject,
        "mdate": f"{message.when:%Y-%m-%d}",
        "mtime": f"{message.when:%H:%M}",
        "message": message.text,
        "approved_name": message.author,
        "approved_postitle": message.author_post,
    }
    lines = ['<?xml version="1.0"?>', "<RMS_Express_Form>"]
    for group, fields in [("form_parameters", parameters), ("variables", variables)]:
        rows = [f"    <{name}>{value}</{name}>" for name, value in fields.items()]
        lines += [f"  <{group}>", *rows, f"  </{group}>"]
    return "\r\n".join([*lines, "</RMS_Express_Form>", ""])


def as_counted_fields(message: Message) -> str:
    """As flmsg saves it."""
    stamp = f"\n{message.call} {message.when:%Y%m%d%H%M%S}"
    fields = {
        "inc": "Valley Exercise",
        "to": message.to,
        "p1": message.to_post,
        "fm": message.author,
        "p2": message.author_post,
        "d1": f"{message.when:%Y-%m-%d}",
        "t1": f"{message.when:%H%M}L",
        "sb": message.subject,
        "mg": message.text,
    }
    head = [f":{name}:{len(stamp)} {stamp}" for name in ("hdr_fm", "hdr_ed")]
    rows = [f":{name}:{len(value)} {value}" for name, value in fields.items()]
    return "\n".join(["<flmsg>4.0.20", *head, "<ics213>", *rows, ""])


def as_numbered_boxes(message: Message) -> str:
    """As PackItForms puts it into a packet message."""
    serial = f"{message.call[-3:]}-{message.number}P"
    fields = {
        "MsgNo": serial,
        "1a.": f"{message.when:%m/%d/%Y}",
        "1b.": f"{message.when:%H%M}",
        "5.": "ROUTINE",
        "7.": message.to_post,
        "8.": message.author_post,
        "9a.": "Town Hall",
        "9b.": "Field Team",
        "10.": message.subject,
        "12.": message.text,
        "OpCall": message.call,
        "Method": "Other",
        "OpName": message.author,
        "Other": "Packet",
        "OpDate": f"{message.when:%m/%d/%Y}",
        "OpTime": f"{message.when:%H:%M}",
    }
    head = [f"Subject: {serial}_R_ICS213_{message.subject}", "", "!SCCoPIFO!"]
    rows = [f"{name}: [{value}]" for name, value in fields.items()]
    return "\n".join([*head, "#T: form-ics213.html", "#V: 3.2-2.1", *rows, "!/ADDON!", ""])


def twelve(seed: int = 1) -> dict[str, bytes]:
    """Four of each style, by file name."""
    rng = random.Random(seed)
    unused = rng.sample(SENTENCES, len(SENTENCES))
    styles = [("xml", as_xml), ("213", as_counted_fields), ("txt", as_numbered_boxes)]

    def sentence() -> str:
        return unused.pop().format(
            n=rng.randint(6, 90),
            goods=rng.choice(GOODS),
            place=rng.choice(PLACES),
            name=rng.choice(NAMES),
            time=f"{rng.randrange(24):02}{rng.randrange(60):02}",
        )

    forms = {}
    for index, length in enumerate(rng.sample([2, 3, 4] * 4, 12)):
        (to, author), (to_post, author_post) = rng.sample(NAMES, 2), rng.sample(POSTS, 2)
        call = "N0" + "".join(rng.choices("ABCDEFGHJKLMNPRSTUVW", k=3))
        when = datetime(2025, 3, 8) + timedelta(seconds=rng.randrange(3 * 86400))
        subject = f"{rng.choice(['Report from', 'Request for', 'Update on'])} {rng.choice(PLACES)}"
        text = " ".join(sentence() for _ in range(length))
        number = rng.randint(100, 999)
        message = Message(number, call, when, to, to_post, author, author_post, subject, text)
        ending, style = styles[index % 3]
        forms[f"ics213-{index:02}.{ending}"] = style(message).encode()
    return forms
