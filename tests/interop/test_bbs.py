"""The unattended station and automatic #BIN#, against F6FBB, LinPac and axcall."""

from harness import Hashbin, LinuxCase, noise, wait_until

BBS, LINPAC = "N0BBS", "N0PEER-9"


class Fbb(LinuxCase):
    def test_get_needs_no_options_and_is_checked_by_the_closing_line(self) -> None:
        fetched = self.start("get", BBS, "sample.bin", "long.bin", *self.station()).finish()
        self.assertEqual(len(fetched.find("transfer", verified=True)), 2)
        for name in ("sample.bin", "long.bin"):
            self.assert_holds(name, self.guest_file(name))

    def test_send_needs_no_options_and_no_line_of_ours_draws_an_error(self) -> None:
        files = {"one.bin": noise(3000), "two.bin": noise(10, seed=2)}
        paths = [self.write(name, content) for name, content in files.items()]
        sent = self.start("send", BBS, *paths, *self.station()).finish()
        self.assertEqual(len(sent.find("transfer", verified=True)), 2)
        self.assertFalse([line for line in sent.find("text") if "Error" in line["text"]])
        for name, content in files.items():
            self.assert_holds(self.linux.files / name, content)

    def test_its_refusals_end_in_exit_code_1(self) -> None:
        missing = self.start("get", BBS, "missing.bin", *self.station()).finish(1)
        self.assertIn("refused", missing.wait_for("transfer")["error"])
        existing = self.start("send", BBS, self.write("sample.bin", b"other"), *self.station())
        self.assertIn("refused", existing.finish(1).wait_for("transfer")["error"])
        self.assertEqual(len(self.guest_file("sample.bin")), 700)

    def test_ls_lists_and_a_pattern_fetches_what_fits(self) -> None:
        listed = self.start("ls", BBS, *self.station()).finish()
        sizes = {file["name"]: file["size"] for file in listed.find("file")}
        for name in ("sample.bin", "long.bin"):
            self.assertEqual(sizes[name], len(self.guest_file(name)))
        fetched = self.start("get", BBS, "sam*.bin", *self.station()).finish()
        self.assertEqual([file["name"] for file in fetched.find("transfer")], ["sample.bin"])
        self.assert_holds("sample.bin", self.guest_file("sample.bin"))

    def test_a_script_logs_in_with_the_right_password_only(self) -> None:
        right = "TheQuickBrownFox1234567890"
        for password, is_accepted in ((right, True), (right.lower(), False)):
            station = self.station()
            sysop = f"{station[1].partition('-')[0]} 63 1023 {right}"
            self.guest(f"printf 'NOBODYKNOWSTHISONE\\n{sysop}\\n' >/etc/ax25/fbb/passwd.sys")
            config = f"[calls.{BBS}]\nbbs_password = '{password}'\nscript = [{{ login = 'SYS' }}]"
            listed = self.start("ls", BBS, *station, config=config).finish()
            self.assertEqual(bool(listed.find("text", text="Ok")), is_accepted)

    def test_receive_takes_what_a_command_brings(self) -> None:
        commands = ["--command", "D", "--command", "BGET sample.bin", "--idle", 2]
        received = self.start("receive", BBS, *commands, *self.station()).finish()
        path = received.wait_for("transfer", verified=True)["path"]
        self.assert_holds(path, self.guest_file("sample.bin"))

    def test_yapp_goes_both_ways(self) -> None:
        self.write("yapp.bin", noise(3000))
        self.start("send", BBS, "yapp.bin", "--protocol", "yapp", *self.station()).finish()
        self.assert_holds(self.linux.files / "yapp.bin", noise(3000))
        self.start("get", BBS, "long.bin", "--protocol", "yapp", *self.station()).finish()
        self.assert_holds("long.bin", self.guest_file("long.bin"))


class LinPac(LinuxCase):
    def both_ways(self, protocol: str) -> None:
        name, content = f"{protocol}.bin", noise(3000)
        self.write(name, content)
        sent = self.start("send", LINPAC, name, "--protocol", protocol, *self.station()).finish()
        self.assertTrue(sent.wait_for("transfer")["verified"])
        self.assert_holds(self.linux.files / name, content)
        self.start("get", LINPAC, "long.bin", "--protocol", protocol, *self.station()).finish()
        self.assert_holds("long.bin", self.guest_file("long.bin"))

    def test_bin_goes_both_ways(self) -> None:
        self.both_ways("bin")

    def test_yapp_goes_both_ways(self) -> None:
        self.both_ways("yapp")

    def test_a_missing_file_is_refused(self) -> None:
        missing = self.start("get", LINPAC, "missing.bin", *self.station()).finish(1)
        self.assertIn("refused", missing.wait_for("transfer")["error"])


class Axcall(LinuxCase):
    def type(self, line: str) -> None:
        self.guest(f"keys axcall '{line}'")

    def wait_for_screen(self, text: str) -> None:
        wait_until(lambda: text in self.guest("screen axcall"), f"axcall to show {text}", 60)

    def dial_our_server(self) -> Hashbin:
        _, call, *tnc = self.station()
        server = self.serve(call, *tnc)
        self.guest(f"dial {call}")
        self.wait_for_screen(f"{call}:/>")
        return server

    def test_it_lists_downloads_and_uploads_by_bin(self) -> None:
        self.write("served/Notes.bin", noise(2000))
        server = self.dial_our_server()
        self.type("dir")
        self.wait_for_screen("Notes.bin")
        self.type("bget notes.BIN")
        server.wait_for("transfer", ok=True, direction="send")
        self.assert_holds(self.linux.files / "Notes.bin", noise(2000))
        self.type("bput long.bin")
        self.type("~a long.bin")
        server.wait_for("transfer", verified=True, direction="receive")
        self.assert_holds("served/incoming/long.bin", self.guest_file("long.bin"))
        self.type("quit")
        server.wait_for("disconnected", reason="local")

    def test_yapp_goes_both_ways(self) -> None:
        self.write("served/yapp.bin", noise(2000))
        server = self.dial_our_server()
        self.type("yput long.bin")
        self.wait_for_screen("Ready")
        self.type("~yu long.bin")
        server.wait_for("transfer", ok=True, direction="receive")
        self.assert_holds("served/incoming/long.bin", self.guest_file("long.bin"))
        self.wait_for_screen("Finished")
        self.type("yget yapp.bin")
        self.type("~yd")
        server.wait_for("transfer", ok=True, direction="send")
        self.assert_holds(self.linux.files / "yapp.bin", noise(2000))

    def test_receive_takes_files_from_a_sender_that_does_not_wait(self) -> None:
        options = self.station()
        receiver = self.start("receive", "--idle", 8, *options)
        receiver.wait_for("tnc", up=True)
        self.guest(f"dial {options[1]}")
        self.type("~a sample.bin")
        receiver.wait_for("transfer")
        self.type("and another")
        self.type("~a long.bin")
        receiver.finish().wait_for("text", text="and another")
        for name in ("sample.bin", "long.bin"):
            self.assert_holds(name, self.guest_file(name))
