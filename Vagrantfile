# A Linux VM for the testbed, for machines that do not run Debian or Ubuntu.
# PXT_BOX names another box, of Debian 12 or Ubuntu 22.04 or later. PXT_BOX_URL is a box's address
# or file.

# Canonical hosts this box itself, and its policy is to delete no release image of an LTS release.
# It is for VirtualBox on amd64. There is no such box after Ubuntu 22.04.
ubuntu_url = "https://cloud-images.ubuntu.com/releases/22.04/release/" \
             "ubuntu-22.04-server-cloudimg-amd64-vagrant.box"
own_box, own_url = ENV["PXT_BOX"], ENV["PXT_BOX_URL"]

Vagrant.configure("2") do |config|
  # This default comes from HashiCorp's public registry, due to close at the end of 2026.
  config.vm.box = own_box || (own_url ? "pxt-sdn-own" : "debian/bookworm64")
  config.vm.box_url = own_url if own_url
  config.vm.hostname = "pxt-sdn"
  # A copy, because a virtual environment does not work in every kind of shared folder.
  config.vm.synced_folder ".", "/vagrant", type: "rsync", rsync__exclude: [".venv*", ".guest"]

  ["virtualbox", "libvirt"].each do |name|
    config.vm.provider name do |provider, override|
      provider.cpus = 2
      provider.memory = 4096
      if name == "virtualbox" && !own_box && !own_url
        override.vm.box = "ubuntu-22.04-server-cloudimg-amd64"
        override.vm.box_url = ubuntu_url
      end
    end
  end

  config.vm.provision "shell", inline: "/vagrant/scripts/setup"
end
