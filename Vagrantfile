# A Debian VM for the testbed, for machines that do not run Linux.
# PXT_BOX names another box, which should be Debian 12. PXT_BOX_URL is its address or file, if it
# is not to come from HashiCorp's public registry, which is being closed.
Vagrant.configure("2") do |config|
  config.vm.box = ENV.fetch("PXT_BOX", "debian/bookworm64")
  config.vm.box_url = ENV["PXT_BOX_URL"] if ENV["PXT_BOX_URL"]
  config.vm.hostname = "pxt-sdn"
  # A copy, because a virtual environment does not work in every kind of shared folder.
  config.vm.synced_folder ".", "/vagrant", type: "rsync", rsync__exclude: [".venv*", ".guest"]

  ["virtualbox", "libvirt"].each do |name|
    config.vm.provider name do |provider|
      provider.cpus = 2
      provider.memory = 4096
    end
  end

  config.vm.provision "shell", inline: "/vagrant/scripts/setup"
end
