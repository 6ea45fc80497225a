"""The rules of recovery. Its public face is `reliefzoo.envs.recovery_v0`."""
