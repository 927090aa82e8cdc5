"""Whether Whisper can run where it was asked to."""

from diarize.errors import SettingsError


def check(device: str) -> None:
    if device == "cpu":
        return
    import ctranslate2

    if not ctranslate2.get_cuda_device_count():
        raise SettingsError(
            f"--device {device}: CTranslate2 finds no CUDA GPU on this machine; "
            "install NVIDIA's driver, or leave the option out to use the CPU"
        )
