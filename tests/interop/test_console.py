"""The console, in line mode, against the real F6FBB."""

import os
import subprocess

from harness import HASHBIN, TIMEOUT, LinuxCase, noise


class ConsoleWithFbb(LinuxCase):
    def console(self, script: str, options: list[str], code: int = 0) -> str:
        """Call the mailbox, type `script`, and return what was printed."""
        folder = str(self.folder)
        result = subprocess.run(
            [HASHBIN, "console", "N0BBS", *options],
            cwd=folder,
            env={**os.environ, "XDG_CONFIG_HOME": folder, "XDG_DATA_HOME": folder},
            input=script,
            capture_output=True,
            encoding="utf-8",
            timeout=TIMEOUT,
            check=False,
        )
        self.assertEqual(result.returncode, code, result.stdout + result.stderr)
        return result.stdout

    def test_mail_is_written_and_read_back(self) -> None:
        options = self.station()
        call = options[1].partition("-")[0]
        prompt = ":wait for help) >"
        script = [
            prompt,
            f"SP {call}",
            "Mast",
            "Grüße from the roof",
            "/EX",
            prompt,
            "RM",
        ]
        output = self.console("\n".join(script), options)
        # The input ends with RM, whose reply must still be waited for.
        reply = output.partition("> RM\n")[2]
        self.assertRegex(reply, r"Subject +: Mast\n")
        self.assertIn("\nGrüße from the roof\n", reply)
        (log,) = self.folder.glob("hashbin/logs/*-N0BBS.log")
        self.assertRegex(log.read_text("utf-8"), r"\d\d:\d\d:\d\dZ < Grüße from the roof\n")

    def test_files_are_fetched_by_bin_and_by_yapp(self) -> None:
        self.console(":get sample.bin\n:get yapp long.bin\n", self.station())
        for name in ("sample.bin", "long.bin"):
            self.assert_holds(name, self.guest_file(name))

    def test_a_missing_file_fails_the_script(self) -> None:
        output = self.console(":get missing.bin\n", self.station(), code=1)
        self.assertIn("missing.bin was not received", output)

    def test_7plus_parts_that_we_post_come_back_as_the_file(self) -> None:
        name, content, options = "Mast photo.bin", noise(6000), self.station()
        self.start("7plus", "encode", self.write(name, content), "--lines", 60).finish()
        call = options[1].partition("-")[0]
        prompt = ":wait for help) >"
        script = [prompt]
        for part in ("mast_pho.p01", "mast_pho.p02"):
            script += [f"SP {call}", part, f":text {part}", "/EX", prompt]
        self.console("\n".join(script), options)

        how = ["--command", "RM", "--dir", "in", "--idle", 5]
        received = self.start("receive", "N0BBS", *how, *options).finish()
        self.assertEqual(received.wait_for("transfer", ok=True)["protocol"], "7plus")
        self.assert_holds(f"in/{name}", content)
