# U-Boot's script: spend one attempt of the first slot in BOOT_ORDER that has any, and start that slot's kernel.
# It runs from the Pi's card and from QEMU's disk alike; devtype and devnum say which.

# The boot state is one CRC-checked sector, at 1 MiB. Linux writes that copy alone; this script also keeps
# a spare at 2 MiB, for when a power cut tears the first.
setenv state_sectors "0x800 0x1000"
setenv state_names "BOOT_ORDER BOOT_A_LEFT BOOT_B_LEFT PROVEN"
setenv buffer ${ramdisk_addr_r}

${devtype} dev ${devnum}
for sector in ${state_sectors}; do
    if test -z "${BOOT_ORDER}"; then
        ${devtype} read ${buffer} ${sector} 1 && env import -c ${buffer} 0x200 ${state_names}
    fi
done
if test -z "${BOOT_ORDER}"; then
    echo "rotorbox: the boot state is lost; trying both slots"
    setenv BOOT_ORDER "A B"
    setenv BOOT_A_LEFT 3
    setenv BOOT_B_LEFT 3
    setenv PROVEN none
fi

setenv slot
for candidate in ${BOOT_ORDER}; do
    if test -z "${slot}" && test ${candidate} = A && test ${BOOT_A_LEFT} -gt 0; then
        setexpr BOOT_A_LEFT ${BOOT_A_LEFT} - 1
        setenv slot A
    fi
    if test -z "${slot}" && test ${candidate} = B && test ${BOOT_B_LEFT} -gt 0; then
        setexpr BOOT_B_LEFT ${BOOT_B_LEFT} - 1
        setenv slot B
    fi
done
if test -z "${slot}"; then
    # Never give up: the attempts may have been spent by power cuts.
    setenv BOOT_A_LEFT 3
    setenv BOOT_B_LEFT 3
    if test ${PROVEN} = B; then setenv slot B; else setenv slot A; fi
fi

env export -c -s 0x200 ${buffer} ${state_names}
for sector in ${state_sectors}; do
    ${devtype} write ${buffer} ${sector} 1
done

if test ${slot} = A; then setenv partition 2; else setenv partition 3; fi
# The sampler has the last core to itself. The Cortex-A72 is not open to Meltdown, so KPTI would only slow it.
setenv bootargs "console=ttyAMA0,115200 quiet panic=5 isolcpus=3 kpti=0 rauc.slot=${slot}"
if test ${slot} != ${PROVEN}; then
    setenv bootargs "${bootargs} rotorbox.trial"
fi
if load ${devtype} ${devnum}:1 ${buffer} debug.txt; then
    env import -t -r ${buffer} ${filesize} extra_bootargs
    setenv bootargs "${bootargs} ${extra_bootargs}"
fi

echo "rotorbox: starting slot ${slot}"
# On a Pi, U-Boot names the board's device tree. QEMU's virt machine brings its own.
if test -n "${fdtfile}"; then
    load ${devtype} ${devnum}:${partition} ${fdt_addr_r} ${fdtfile} || reset
    setenv fdt_addr ${fdt_addr_r}
fi
load ${devtype} ${devnum}:${partition} ${kernel_addr_r} kernel.gz || reset
load ${devtype} ${devnum}:${partition} ${ramdisk_addr_r} initramfs.zst || reset
# Room to unpack the kernel in.
setexpr kernel_comp_addr_r ${ramdisk_addr_r} + 0x4000000
setenv kernel_comp_size 0x4000000
booti ${kernel_addr_r} ${ramdisk_addr_r}:${filesize} ${fdt_addr}
reset
